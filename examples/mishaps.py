"""Runs studies/mishaps.toml, and prints the share of whole tracks that each linker keeps under each mishap."""

import json

from _figures import command_line, study_results

if __name__ == "__main__":
    table = study_results("mishaps", *command_line(__doc__, movies=5))
    table["mishap"] = [", ".join(json.loads(names)) or "none" for names in table["simulator.mishaps"]]
    scores = table.pivot_table("links.whole_tracks", "mishap", "method", ["mean", "min"], sort=False)
    print(scores.to_string(float_format="{:.0%}".format))
