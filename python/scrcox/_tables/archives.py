"""Unpacks a zip archive in memory, within the size limit. KMZ and XLSX files are zips too."""

import io
import zipfile
import zlib
from pathlib import PurePosixPath

from scrcox._base.files import MOST_BYTES

ZIP_MARK = b"PK\3\4"
_MOST_MEMBERS = 10_000  # a KMZ with an icon for every site stays well below this
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, UnicodeError)


def unpack(data: bytes, source: object) -> dict[str, bytes]:
    """Return each file of an archive by its name, without macOS's hidden copies."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            _check_members(members, source)
            files = {}
            for member in members:
                if not (member.is_dir() or PurePosixPath(member.filename).name.startswith("._")):
                    with archive.open(member) as file:
                        # With a length, zipfile stops there even if the archive understates it.
                        files[member.filename] = file.read(member.file_size + 1)
            return files
    except (*_DAMAGE, NotImplementedError) as error:
        raise ValueError(
            f"{source} is not a text file, and as a zip archive it is cut short or damaged "
            f"({error}); copy or download it again"
        ) from None


def _check_members(members: list[zipfile.ZipInfo], source: object) -> None:
    size = sum(member.file_size for member in members)
    if size > MOST_BYTES:
        raise ValueError(
            f"{source} unpacks to {size / 2**20:,.0f} MiB, past the size limit of "
            f"{MOST_BYTES >> 20} MiB; save only the part that you need"
        )
    if len(members) > _MOST_MEMBERS:
        raise ValueError(
            f"{source} must hold at most {_MOST_MEMBERS:,} files, got {len(members):,}"
        )
    if any(member.flag_bits & 1 for member in members):
        raise ValueError(f"{source} is locked with a password; unpack it first")
    # zipfile puts no bound on what these two give at one step.
    if any(member.compress_type in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA) for member in members):
        raise ValueError(f"{source} is packed with bzip2 or LZMA; unpack it first")
