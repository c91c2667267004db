import subprocess

import numpy as np

from tests.support.files import tool


def ngspice(folder, netlist, step_s, stop_s, *wanted):
    """The times, and a row for each wanted quantity."""
    control = f"tran {step_s} {stop_s} 0 {step_s} uic\nwrdata out.txt {' '.join(wanted)}\nquit"
    (folder / "a.cir").write_text(f"circuit\n{netlist}\n.control\n{control}\n.endc\n.end\n")
    subprocess.run([tool("ngspice"), "-b", "a.cir"], cwd=folder, capture_output=True, check=True)
    columns = np.loadtxt(folder / "out.txt").T
    assert columns[0, -1] > 0.999 * stop_s
    return columns[0], *columns[1::2]


def rms_error_pu(got, wanted):
    return np.sqrt(np.mean((got - wanted) ** 2)) / np.abs(wanted).max()
