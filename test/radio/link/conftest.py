import pytest

from uav_robust_bf.radio.install import NoGnuRadioError, find_gnuradio


@pytest.fixture(scope="session")
def gnuradio_python():
    try:
        return find_gnuradio().python
    except NoGnuRadioError as error:
        pytest.skip(str(error))
