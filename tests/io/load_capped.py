"""Load each file of a folder under a memory cap, and print one line of JSON for each."""

import faulthandler
import json
import resource
import sys
import warnings
from pathlib import Path

import h5py  # noqa: F401  (imported before the cap)

import switchmor as sm
from switchmor.io.load import load

HEADROOM = 300 << 20
PATIENCE = 60

mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + HEADROOM,) * 2)
warnings.simplefilter("ignore", sm.SwitchmorWarning)
for path in sorted(Path(sys.argv[1]).iterdir()):
    print(path.name, file=sys.stderr)
    faulthandler.dump_traceback_later(PATIENCE, exit=True)
    try:
        outcome = repr(load(path))
    except sm.SwitchmorError as error:
        outcome = str(error).removeprefix(str(path))
    print(json.dumps([path.name, outcome]), flush=True)
