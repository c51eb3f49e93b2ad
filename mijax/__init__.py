"""Motor-imagery decoders from a few minutes of EEG."""

__version__ = "0.1.0"
