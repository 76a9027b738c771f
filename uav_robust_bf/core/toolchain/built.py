"""Finds the generated half of this package.

ROS generates `uav_robust_bf.msg` into an install prefix, and a checkout or a wheel holds the rest.
The package adds the generated folders to its `__path__`, so neither half shadows the other.
"""

import os
import sys
from pathlib import Path

CODE = Path(__file__).resolve().parents[2]
# Holds msg/, launch/ and config/: inside an installed package, and beside it in a checkout.
SHARE = CODE / "share" if (CODE / "share").is_dir() else CODE.parent

_PYTHON = "python{}.{}".format(*sys.version_info)
SITE_FOLDERS = (f"lib/{_PYTHON}/site-packages", f"local/lib/{_PYTHON}/dist-packages")


def generated_folders(package: str = "uav_robust_bf") -> list[str]:
    """The folders under the active ROS prefixes that hold `package`'s generated messages."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    folders = (Path(prefix, site, package) for prefix in prefixes for site in SITE_FOLDERS)
    return [str(folder) for folder in folders if (folder / "msg" / "__init__.py").is_file()]
