"""Placing shared libraries in an FMU's folders. The platform is read from each library's own header."""

import struct
from collections.abc import Iterable

from lsmm_gui.errors import LsmmError

_ELF_PROCESSORS = {3: "x86", 62: "x86_64", 40: "aarch32", 183: "aarch64", 21: "ppc64", 243: "riscv64"}
_PE_PROCESSORS = {0x14C: "x86", 0x8664: "x86_64", 0xAA64: "aarch64"}
_MACH_PROCESSORS = {0x1000007: "x86_64", 0x100000C: "aarch64"}
_MACH, _UNIVERSAL = b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe"
_SUFFIXES = {"windows": ".dll", "linux": ".so", "darwin": ".dylib"}
_X86_FOLDERS = {
    "x86-windows": "win32",
    "x86_64-windows": "win64",
    "x86-linux": "linux32",
    "x86_64-linux": "linux64",
    "x86_64-darwin": "darwin64",
}
"""FMI 2.0's own names are for x86. Other processors get a folder that is named as in FMI 3."""
_PAGE_BITS = 14


def archive_members(libraries: Iterable[bytes], name: str) -> dict[str, bytes]:
    """Map paths in the FMU's archive, binaries/PLATFORM/NAME.SUFFIX, to the compiled libraries that go
    there."""
    by_platform = {_platform(library): library for library in libraries}
    if {"x86_64-darwin", "aarch64-darwin"} <= by_platform.keys():
        # Many importers look in darwin64 on any Mac, so the library there holds the code of both.
        by_platform["x86_64-darwin"] = _universal([by_platform[f"{x}-darwin"] for x in ("x86_64", "aarch64")])
    return {
        f"binaries/{_X86_FOLDERS.get(platform, platform)}/{name}{_SUFFIXES[platform.split('-')[1]]}": library
        for platform, library in by_platform.items()
    }


def _platform(library: bytes) -> str:
    def number(start: int, size: int) -> int:
        return int.from_bytes(library[start : start + size], "little")

    if library.startswith(b"\x7fELF") and (processor := _ELF_PROCESSORS.get(number(18, 2))):
        return f"{processor}-linux"
    if library.startswith(b"MZ") and (processor := _PE_PROCESSORS.get(number(number(60, 4) + 4, 2))):
        return f"{processor}-windows"
    if library.startswith(_MACH) and (processor := _MACH_PROCESSORS.get(number(4, 4))):
        return f"{processor}-darwin"
    if library.startswith(_UNIVERSAL):
        return "x86_64-darwin"
    raise LsmmError("The compiler built for a platform that has no folder in an FMU.")


def _universal(libraries: list[bytes]) -> bytes:
    """Join macOS libraries for different processors into one universal binary.

    It is a table of contents, followed by each library at a page boundary.
    """
    page = 2**_PAGE_BITS
    table, body = _UNIVERSAL + struct.pack(">I", len(libraries)), b""
    for library in libraries:
        body += bytes(-len(body) % page)
        processor, variant = struct.unpack_from("<2I", library, 4)
        table += struct.pack(">5I", processor, variant, page + len(body), len(library), _PAGE_BITS)
        body += library
    return table.ljust(page, b"\0") + body
