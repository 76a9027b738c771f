import pytest

from uav_robust_bf.world.sight import compiled


@pytest.fixture(params=["native", "reference"])
def implementation(request, monkeypatch):
    """Runs a test on the C++ proof and again on the NumPy one."""
    if request.param == "reference":
        monkeypatch.setattr(compiled, "native", None)
    elif compiled.native is None:
        pytest.skip("the sight proof was not compiled")
