"""Which asynclip this is: its version, and digests of its source."""

import hashlib
from functools import cache
from pathlib import Path

__version__ = "0.1.0"

PACKAGE = Path(__file__).parent


@cache
def source_digest(*patterns: str, containing: bytes = b"") -> str:
    """Hash the package's files that match a glob pattern and hold the given text."""
    digest = hashlib.sha256()
    for pattern in patterns:
        for path in sorted(PACKAGE.glob(pattern)):
            source = path.read_bytes().replace(b"\r\n", b"\n")
            if containing in source:
                digest.update(source)
    return digest.hexdigest()[:12]
