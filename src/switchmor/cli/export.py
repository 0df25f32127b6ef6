"""switchmor export"""

from typing import Annotated

from typer import Option

import switchmor as sm
from switchmor.cli import options, terminal

# A model in another format is converted to our own by naming a file with one of these suffixes.
_OWN_SUFFIXES = (".h5", ".hdf5")


def export(
    models: options.Models,
    file: Annotated[str, Option("-o", metavar="FILE", help="The .mat, .npz or .h5 file to write.")],
    outputs: options.Outputs = None,
    ideal_switches: options.IdealSwitches = False,
    until: options.NetlistUntil = None,
    as_json: options.Json = False,
) -> None:
    """Write a model's matrices for MATLAB, Octave or NumPy."""
    from switchmor.cli.destinations import Destinations, check_suffix
    from switchmor.cli.sources import ModelOptions

    check_suffix(file, (".mat", ".npz", *_OWN_SUFFIXES), "The suffix chooses the format.")
    destinations = Destinations({"-o": file})
    model = ModelOptions(models, outputs, ideal_switches, until).read_alone(destinations).model
    (sm.save if file.lower().endswith(_OWN_SUFFIXES) else sm.export)(model, file)
    if as_json:
        kind = "reduced" if isinstance(model, sm.ReducedSystem) else "full"
        terminal.show_json({"kind": kind, "mode_names": list(model.mode_names), "file": file})
    else:
        terminal.say(f"Wrote {file}.")
