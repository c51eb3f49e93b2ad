"""Small writers of real file formats, laid out from each format's specification.

Signals are [channel, time] in microvolts; events are (onset in seconds, code or name).
"""

import struct

import numpy as np


def noise(channels, samples, seed=0):
    return np.random.default_rng(seed).normal(0, 20, (channels, samples))


def mne_raw(signal, rate, channels, events=(), types="eeg"):
    import mne

    info = mne.create_info(list(channels), rate, types)
    raw = mne.io.RawArray(signal * 1e-6, info, verbose="error")
    onsets, names = [onset for onset, _ in events], [str(name) for _, name in events]
    return raw.set_annotations(mne.Annotations(onsets, 0.0, names))


def write_edf(path, signal, rate, channels, events=(), *, unit="uV", limit=1000.0, starts=None):
    """EDF+ (BDF+ for a .bdf path) with records of 1 s. Their `starts`, if given, make it EDF+D."""
    bdf = path.suffix.lower() == ".bdf"
    width, top, family = (3, 2**23 - 1, "BDF") if bdf else (2, 2**15 - 1, "EDF")
    records, count = signal.shape[1] // rate, len(channels) + 1
    texts = [f"+{start:g}\x14\x14\0".encode() for start in starts or range(records)]
    texts[0] += "".join(f"{onset:+}\x14{name}\x14\0" for onset, name in events).encode()
    room = max(map(len, texts)) // width + 1
    fields = [
        (80, ["X X X X", "Startdate X X X X"]),
        (8, ["01.01.20", "00.00.00", 256 * (count + 1)]),
        (44, [family + ("+D" if starts else "+C")]),
        (8, [records, 1]),
        (4, [count]),
        (16, [*channels, f"{family} Annotations"]),
        (80, [""] * count),
        (8, [unit] * len(channels) + [""]),
        *((8, [f"{value:.7g}"] * count) for value in (-limit, limit, -top, top)),
        (80, [""] * count),
        (8, [rate] * len(channels) + [room]),
        (32, [""] * count),
    ]
    parts = [b"\xffBIOSEMI" if bdf else b"0       "]
    parts += [str(value).encode("latin-1").ljust(n) for n, values in fields for value in values]
    digital = np.round(np.clip(signal / limit, -1, 1) * top).astype("<i4")
    for i, text in enumerate(texts):
        block = digital[:, i * rate : (i + 1) * rate].tobytes()
        parts.append(np.frombuffer(block, np.uint8).reshape(-1, 4)[:, :width].tobytes())
        parts.append(text.ljust(room * width, b"\0"))
    path.write_bytes(b"".join(parts))
    return path


def write_gdf(path, signal, rate, channels, events=(), *, unit_code=4275, event_rate=None):
    """GDF 2.20 in float32, so NaN survives. Unit code 4275 is microvolts and 0 is unknown."""
    count, event_rate = len(channels), event_rate or rate
    head = bytearray(b"GDF 2.20".ljust(256, b"\0"))
    struct.pack_into("<H", head, 184, count + 1)
    struct.pack_into("<qIIH", head, 236, signal.shape[1], 1, int(rate), count)

    def each(value, dtype):
        return np.full(count, value, dtype).tobytes()

    parts = [
        head,
        *(name.encode().ljust(16, b"\0") for name in channels),
        bytes(86 * count),
        each(unit_code, "<u2"),
        *(each(bound, "<f8") for bound in (-1e4, 1e4, -1e4, 1e4)),
        bytes(68 * count),
        each(np.nan, "<f4") * 3,
        each(1, "<u4"),
        each(16, "<u4"),
        bytes(32 * count),
        signal.T.astype("<f4").tobytes(),
        b"\x01" + len(events).to_bytes(3, "little") + struct.pack("<f", event_rate),
        np.array([round(onset * event_rate) + 1 for onset, _ in events], "<u4").tobytes(),
        np.array([int(code) for _, code in events], "<u2").tobytes(),
    ]
    path.write_bytes(b"".join(parts))
    return path


def write_cnt(path, signal, rate, channels, events=(), *, bits=16, stated_samples=None):
    """Neuroscan CNT. Real headers often hold a wrong number of samples: see `stated_samples`."""
    count, step = len(channels), 0.05 if bits == 16 else 0.001
    start, frame = 900 + 75 * count, count * bits // 8
    head = bytearray(b"Version 3.0".ljust(start, b"\0"))
    struct.pack_into("<18s", head, 225, b"01/01/20\0\00012:00:00")
    struct.pack_into("<H", head, 370, count)
    struct.pack_into("<H", head, 376, int(rate))
    struct.pack_into("<i", head, 864, signal.shape[1] if stated_samples is None else stated_samples)
    struct.pack_into("<i", head, 886, start + frame * signal.shape[1])
    for i, name in enumerate(channels):
        at, angle = 900 + 75 * i, 2 * np.pi * i / count
        struct.pack_into("<10s", head, at, name.encode())
        struct.pack_into("<2f", head, at + 19, (i + 1) * np.cos(angle), (i + 1) * np.sin(angle))
        struct.pack_into("<f", head, at + 59, 204.8)
        struct.pack_into("<f", head, at + 71, step)
    data = np.round(signal.T / step).astype(f"<i{bits // 8}").tobytes()
    table = b"".join(  # an event points just past its sample
        struct.pack("<HBBl11x", int(code), 0, 0, start + frame * (round(onset * rate) + 1))
        for onset, code in events
    )
    path.write_bytes(head + data + struct.pack("<Bll", 2, len(table), 0) + table)
    return path


def write_xdf(
    path, signal, rate, channels, events=(), *, stamps=None, marker_offset=0.0, kind="EEG"
):
    """An EEG stream from time 100 s, and markers from a clock `marker_offset` seconds behind."""
    stamps = 100 + (np.arange(signal.shape[1]) / rate if stamps is None else stamps)

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def stream(number, kind, count, rate, form, desc, samples, offset):
        name = struct.pack("<I", number)
        header = (
            f"<info><name>{kind}{number}</name><type>{kind}</type><channel_count>{count}"
            f"</channel_count><nominal_srate>{rate}</nominal_srate><channel_format>{form}"
            f"</channel_format><desc>{desc}</desc></info>"
        )
        body = b"".join(struct.pack("<Bd", 8, time - offset) + value for time, value in samples)
        return (
            chunk(2, name + header.encode())
            + chunk(3, name + struct.pack("<BI", 4, len(samples)) + body)
            + b"".join(chunk(4, name + struct.pack("<2d", t - offset, offset)) for t in (100, 105))
            + chunk(6, name + b"<info><sample_count>%d</sample_count></info>" % len(samples))
        )

    labels = "".join(
        f"<channel><label>{c}</label><unit>microvolts</unit></channel>" for c in channels
    )
    rows = [(time, row.astype("<f4").tobytes()) for time, row in zip(stamps, signal.T)]
    texts = [(100 + onset, str(name).encode()) for onset, name in events]
    texts = [(time, bytes([1, len(name)]) + name) for time, name in texts]
    path.write_bytes(
        b"XDF:"
        + chunk(1, b"<info><version>1.0</version></info>")
        + stream(1, "Markers", 1, 0, "string", "", texts, marker_offset)
        + stream(2, kind, len(channels), rate, "float32", f"<channels>{labels}</channels>", rows, 0)
    )
    return path


def write_table(path, signal, rate, channels, events=(), *, delimiter=",", times=None):
    """A CSV or TSV file with a time column and a marker column."""
    times = np.arange(signal.shape[1]) / rate if times is None else times
    markers = {round(onset * rate): str(name) for onset, name in events}
    rows = [["time", *channels, "marker"]]
    for i, (time, values) in enumerate(zip(times, signal.T)):
        rows.append([f"{time:.6f}", *(f"{value:.7g}" for value in values), markers.get(i, "")])
    path.write_text("".join(delimiter.join(row) + "\n" for row in rows), encoding="utf-8")
    return path


def write_openbci(path, signal, rate, events=()):
    """The text file of the OpenBCI GUI, version 5 and later."""
    markers = {round(onset * rate): code for onset, code in events}
    names = [f"EXG Channel {i}" for i in range(len(signal))]
    names += ["Accel Channel 0", "Other", "Other", "Analog Channel 0", "Timestamp"]
    lines = [
        "%OpenBCI Raw EXG Data",
        f"%Number of channels = {len(signal)}",
        f"%Sample Rate = {rate} Hz",
        "%Board = OpenBCI_GUI$BoardCytonSerial",
        ", ".join(["Sample Index", *names, "Marker Channel", "Timestamp (Formatted)"]),
    ]
    for i, values in enumerate(signal.T):
        packet_time = 1.7e9 + i // 10 * 10 / rate
        numbers = [i % 256, *values.round(4), 0.04, 192, 0, 0, packet_time, markers.get(i, 0)]
        lines.append(", ".join([*(str(float(n)) for n in numbers), "2023-11-14 22:13:20.000"]))
    path.write_text("\n".join(lines) + "\n")
    return path


def write_with_mne(path, signal, rate, channels, events=()):
    """BrainVision (.vhdr), EEGLAB (.set) or FIF, by the path's suffix."""
    raw = mne_raw(signal, rate, channels, events)
    if path.suffix == ".fif":
        raw.save(path, verbose="error")
    else:
        raw.export(path, verbose="error")
    return path
