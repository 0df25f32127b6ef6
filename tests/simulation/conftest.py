import pytest

from switchmor.simulation import full


@pytest.fixture(params=["dense", "krylov"])
def route(request, monkeypatch):
    """Run a test by matrix exponentials, and again by Krylov steps alone."""
    if request.param == "krylov":
        monkeypatch.setattr(full, "DENSE_ENTRIES", 0)
