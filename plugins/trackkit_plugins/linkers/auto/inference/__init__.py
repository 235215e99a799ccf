"""One model on one window of frames: belief propagation, EM and the choice of links."""
