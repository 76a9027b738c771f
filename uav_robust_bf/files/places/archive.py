"""Unpacks a ZIP archive in memory, within a limit on its unpacked size."""

import io
import zipfile
import zlib

from uav_robust_bf.errors import InputError
from uav_robust_bf.files.places.feature import MAX_BYTES

MAX_MEMBERS = 1000

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError)


def unpack(raw: bytes, kind: str, suffixes: tuple[str, ...]) -> dict[str, bytes]:
    """The members whose names end so, in order. The others, such as photographs, stay packed."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if len(archive.infolist()) > MAX_MEMBERS:
                raise InputError(f"holds more than {MAX_MEMBERS} files")
            wanted = [m for m in archive.infolist() if m.filename.lower().endswith(suffixes)]
            if sum(member.file_size for member in wanted) > MAX_BYTES:
                raise InputError(f"unpacks to more than the limit of {MAX_BYTES:,} bytes")
            return {member.filename: _content(archive, member) for member in wanted}
    except InputError:
        raise
    except (*_DAMAGE, RuntimeError) as error:  # RuntimeError: it needs a password
        raise InputError(f"is {kind} that cannot be unpacked: {error!s:.100}") from None


def _content(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    # Only Deflate stops at the size asked for, should the stated size be a lie.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("is compressed by another method than Deflate")
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)
