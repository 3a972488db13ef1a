"""Recorded tables and tracks, for a component that reads a file."""

from simcore.recordings.columns import Table
from simcore.recordings.table import read_table
from simcore.recordings.tracks import Track, read_track
from simcore.text_files import read_text

__all__ = ["Table", "Track", "read_table", "read_text", "read_track"]
