"""Unpacks a ZIP archive in memory, within a limit on its unpacked size."""

import io
import zipfile
import zlib

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.files.places.feature import MAX_BYTES

MAX_MEMBERS = 1000  # a judgement: it leaves room for a KMZ's icons and photographs

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError)


def unpack(
    raw: bytes, kind: str, suffixes: tuple[str, ...], max_bytes: int = MAX_BYTES
) -> dict[str, bytes]:
    """Return the content of the members whose names end in one of `suffixes`, by name, in order.

    Other members, such as photographs, stay packed. `kind` is what messages call the file, and
    `max_bytes` limits the unpacked total. Raises InputError.
    """
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if len(archive.infolist()) > MAX_MEMBERS:
                raise InputError(f"holds more than {MAX_MEMBERS} files")
            wanted = [m for m in archive.infolist() if m.filename.lower().endswith(suffixes)]
            if sum(member.file_size for member in wanted) > max_bytes:
                raise InputError(f"unpacks to more than the limit of {max_bytes:,} bytes")
            if len({member.filename for member in wanted}) < len(wanted):
                raise InputError("holds two files of the same name")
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
