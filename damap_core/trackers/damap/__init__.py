"""The paper's DA-MAP, a file per module."""
