"""From a bare vehicle PC to a supervised service, and back."""

from pathlib import Path

FILES = Path(__file__).parent / "files"
