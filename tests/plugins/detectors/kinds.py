"""Movies of the kinds that real samples give, drawn without the code under test. Each comes with its centres (y, x)."""

import numpy as np
from scipy import ndimage

from plugins.detectors.scenes import gaussians, photons


def apart(count, gap, is_allowed, random):
    """Up to `count` places among the allowed pixels, no two closer than `gap`."""
    pixels, places = np.argwhere(is_allowed), []
    for place in pixels[random.integers(len(pixels), size=50 * count)] + random.uniform(-0.5, 0.5, pixels.shape[1]):
        if len(places) < count and (not places or np.linalg.norm(places - place, axis=1).min() >= gap):
            places.append(place)
    return np.array(places)


def within(shape, margin):
    return np.pad(np.ones(np.subtract(shape, 2 * margin), bool), margin)


def wandering(places, frames, random):
    return places + random.normal(0, 0.4, (frames, *places.shape)).cumsum(axis=0)


def mottle(shape, grain, random):
    field = ndimage.gaussian_filter(random.normal(size=shape), grain)
    return field / field.std()


def along_and_across(shape, centre, angle):
    y, x = np.indices(shape) - centre[:, None, None]
    return x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)


def glowing_cells(
    radius=36, cells=3, count=36, gap=8, width=1.4, height=0.7, texture=0.08, grain=2.0, glow=600, cleared=False, seed=0
):
    """Spots, `height` times as bright as the mottled cells that hold them."""
    random, shape = np.random.default_rng(seed), (256, 256)
    light = np.zeros(shape)
    for centre in apart(cells, 2.2 * radius, within(shape, radius + 4), random):
        along, across = along_and_across(shape, centre, random.uniform(0, np.pi))
        light[np.hypot(along / 1.1, across / 0.9) < radius] = random.uniform(0.8, 1.2)
    centres = wandering(apart(count, gap, ndimage.distance_transform_edt(light) > 5, random), 3, random)
    cytoplasm = ndimage.gaussian_filter(light, 1.5) * np.exp(texture * mottle(shape, grain, random))
    spots = gaussians(centres, shape, width, height * random.uniform(0.7, 1.3, centres.shape[1]))
    return centres, photons(20 + glow * (cytoplasm + spots), seed) * ((light > 0) | (not cleared))


def rings(period=12.0, reach=8.0, contrast=0.5, count=9, gap=36, seed=0):
    """Particles in bright field: a core, dark if `contrast` is negative, amid fading rings, under uneven light."""
    random, shape = np.random.default_rng(seed), (256, 256)
    centres = wandering(apart(count, gap, within(shape, 14), random), 3, random)
    y, x = np.indices(shape)
    radius = np.hypot(y - centres[..., :1, None], x - centres[..., 1:, None])
    pattern = (np.cos(2 * np.pi * radius / period) * np.exp(-0.5 * (radius / reach) ** 2)).sum(axis=1)
    return centres, photons((1500 + 2 * x - y) * np.maximum(1 + contrast * pattern, 0), seed)


def rods(radius=2.0, lengths=(4, 18), height=200, count=20, seed=0):
    random, shape = np.random.default_rng(seed), (256, 256)
    centres = wandering(apart(count, lengths[1] + 3 * radius, within(shape, lengths[1]), random), 2, random)
    light = np.zeros((len(centres), *shape))
    for places in centres.transpose(1, 0, 2):
        angle, length, brightness = random.uniform(0, np.pi), random.uniform(*lengths), random.uniform(0.6, 1.2)
        for image, place in zip(light, places, strict=True):
            along, across = along_and_across(shape, place, angle)
            image += brightness * np.clip(radius + 0.5 - np.hypot(np.maximum(abs(along) - length / 2, 0), across), 0, 1)
    return centres, photons(40 + height * ndimage.gaussian_filter(light, (0, 1, 1)), seed)


def nuclei(radius=12, count=50, gap=2.0, dimmest=0.15, height=300, haze=0.1, seed=0):
    """Oval, mottled nuclei with dark nucleoli, dim beside bright. At a `gap` of 2 radii some touch."""
    random, shape = np.random.default_rng(seed), (320, 320)
    centres = apart(count, gap * radius, within(shape, radius), random)
    light, nearest = np.zeros(shape), np.ones(shape)
    for centre in centres:
        along, across = along_and_across(shape, centre, random.uniform(0, np.pi))
        size, oval = radius * random.uniform(0.75, 1.1), random.uniform(1, 1.35)
        distance = np.hypot(along / oval, across * oval) / size
        holes = [np.hypot(along - a, across - b) < 0.2 * size for a, b in random.uniform(-0.45, 0.45, (2, 2)) * size]
        own = dimmest ** random.random() * (1 - 0.6 * np.any(holes, axis=0))
        light, nearest = np.where(distance < nearest, own, light), np.minimum(nearest, distance)
    light = ndimage.gaussian_filter(light * np.exp(0.15 * mottle(shape, 1.5, random)), 1.2)
    return centres[None], photons(20 + height * (light + haze * ndimage.gaussian_filter(light, radius)), seed)[None]


def two_sizes(small=1.2, large=7.0, heights=(100, 100), counts=(8, 6), seed=0):
    random, shape = np.random.default_rng(seed), (256, 256)
    centres = wandering(apart(sum(counts), 4.5 * large, within(shape, int(2 * large)), random), 3, random)
    parts = np.split(centres, counts[:1], axis=1)
    light = sum(gaussians(part, shape, *kind) for part, *kind in zip(parts, (small, large), heights, strict=True))
    return centres, photons(15 + light, seed)


def swimmers(frames=12, count=5, seed=0):
    """Dark heads with dim tails in a dish with a dark rim and dirt, under uneven light that flickers."""
    random, shape = np.random.default_rng(seed), (128, 128)
    radius = np.hypot(*(np.indices(shape) - 64))
    dirt = gaussians(apart(7, 14, radius < 52, random)[None], shape, 2.0, 0.5)[0]
    ground = 900 * (1 + 0.05 * mottle(shape, 12, random)) * (1 - dirt) * (1 - 0.6 * np.exp(-((radius - 60) ** 2) / 8))
    orbit = np.linspace(14, 50, count)
    angle = random.uniform(0, 7, count) + 4 / orbit * np.arange(frames)[:, None]

    def at(behind):
        return 64 + orbit[:, None] * np.stack([np.sin(angle - behind / orbit), np.cos(angle - behind / orbit)], axis=-1)

    shadow = gaussians(at(0), shape, 2.0, 0.6) + sum(gaussians(at(far), shape, 0.9, 0.09) for far in range(4, 16))
    return at(0), photons(ground * (1 - shadow) * random.uniform(0.95, 1.05, (frames, 1, 1)), seed)


def colony(dark=False, frames=2, seed=0):
    """Twelve rods side by side and end to end, parted only by shallow seams."""
    random, shape, angle = np.random.default_rng(seed), (128, 128), 0.5
    offsets = np.array(
        [(10.5 * (row - 1.5), 31 * (place - 1) + 9 * (row % 2)) for row in range(4) for place in range(3)]
    )
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    centres = 62 + offsets @ turn + np.arange(frames)[:, None, None]
    light, brightness = np.zeros((frames, *shape)), random.uniform(0.8, 1.2, len(offsets))
    for image, places in zip(light, centres, strict=True):
        for place, own in zip(places, brightness, strict=True):
            along, across = along_and_across(shape, place, angle)
            image += own * np.sqrt(np.clip(1 - (np.hypot(np.maximum(abs(along) - 10, 0), across) / 5.3) ** 2, 0, 1))
    light = ndimage.gaussian_filter(light, (0, 1.8, 1.8))
    return centres, photons(1500 - 900 * light if dark else 50 + 900 * light, seed)


def single_photons(frames=4, seed=0):
    """As a confocal gives them: each photon is a speck of its own, and a spot is a cloud of them."""
    random, shape = np.random.default_rng(seed), (128, 128)
    centres = wandering(apart(7, 25, within(shape, 10), random), frames, random)
    counts = random.poisson(0.02 + 0.8 * gaussians(centres, shape, 2.5))
    return centres, photons(5 + 400 * ndimage.gaussian_filter(1.0 * counts, (0, 0.8, 0.8)), seed)
