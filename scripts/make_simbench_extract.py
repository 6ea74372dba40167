"""Write the bundled SimBench extract: `pip install simbench`, then `python scripts/make_simbench_extract.py`."""

from pathlib import Path

import numpy as np
import pandapower
import simbench

GRID = "1-LV-rural3--0-sw"
FOLDER = Path(__file__).parents[1] / "pilots" / "data" / "simbench"
STEPS = 10_000  # a value is stored in ten-thousandths of its profile's peak


def main() -> None:
    net = simbench.get_simbench_net(GRID)
    loads, plants = net.profiles["load"], net.profiles["renewables"]
    profiles = {f"load/{name}": loads[f"{name}_pload"] for name in sorted(set(net.load.profile))}
    profiles |= {f"pv/{name}": plants[name] for name in sorted(set(net.sgen.profile))}
    scaled = {name: np.rint(STEPS * x.clip(lower=0) / x.max()).to_numpy(np.uint16) for name, x in profiles.items()}
    np.savez_compressed(FOLDER / "profiles.npz", allow_pickle=False, **scaled)

    for profile, connected in net.load.groupby("profile"):
        print(f"{profile}: buses {sorted(connected.bus)}")
    for table in ("load", "sgen", "measurement"):
        net[table] = net[table].iloc[:0]
    for study in ("profiles", "loadcases"):
        del net[study]
    pandapower.to_json(net, str(FOLDER / "lv-rural3.json"))


if __name__ == "__main__":
    main()
