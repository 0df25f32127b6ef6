"""Model reduction for switched descriptor systems.

The names in `__all__` and the module `examples` are the public interface. Each is imported on
first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from switchmor import examples as examples
    from switchmor.errors import SwitchmorError as SwitchmorError
    from switchmor.errors import SwitchmorWarning as SwitchmorWarning
    from switchmor.model.reduced import ReducedSystem as ReducedSystem
    from switchmor.model.switching import Switching as Switching
    from switchmor.model.system import Mode as Mode
    from switchmor.model.system import SwitchedSystem as SwitchedSystem

__version__ = "0.1.0"

_HOMES = {
    "Mode": "model.system",
    "SwitchedSystem": "model.system",
    "Switching": "model.switching",
    "ReducedSystem": "model.reduced",
    "SwitchmorError": "errors",
    "SwitchmorWarning": "errors",
    "analyze": "decoupling.structure",
    "wong_sequences": "decoupling.wong",
    "quasi_weierstrass": "decoupling.wong",
    "solve_lyapunov": "lyapunov.stationary",
    "solve_generalized_lyapunov": "lyapunov.stationary",
    "simulate": "simulation.simulate",
    "simulate_many": "simulation.many",
    "frequency_response": "simulation.frequency",
    "reduce": "reduction.reduce",
    "estimate_error": "analysis.estimate",
    "validate": "analysis.validation",
    "stability": "analysis.stability",
    "reachable_subspace": "analysis.subspaces",
    "unobservable_subspace": "analysis.subspaces",
    "read_netlist": "circuits.circuit",
    "load": "io.load",
    "save": "io.native",
    "read_switching": "io.signals",
    "export": "io.export",
    "to_control": "io.interop",
    "to_pymor": "io.interop",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "examples":
        return import_module("switchmor.examples")
    if name not in _HOMES:
        raise AttributeError(f"module 'switchmor' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"switchmor.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted([*__all__, "examples"])
