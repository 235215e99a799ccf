"""Small files as Micro-Manager and Nikon's NIS-Elements lay them out, with only what their readers need."""

import json
import struct

import numpy as np

OME = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{}">'


def write_micro_manager(path, pixels, planned=None, positions=None, display=True):
    """`pixels` is (t, position, y, x) in 8 bits, of which the file holds these positions. Frames are 2 s apart."""
    frames, count, height, width = pixels.shape
    sizes = {"Frames": planned or frames, "Positions": count, "Channels": 1, "Slices": 1}
    summary = {**sizes, "Prefix": path.name.partition("_MMStack")[0], "MicroManagerVersion": "1.4.22"}
    summary = json.dumps({**summary, "TimeFirst": False, "SlicesFirst": False, "Width": width, "Height": height})
    summary = (summary + " " * (len(summary) % 2)).encode()
    images = "".join(
        f'<Image ID="Image:{p}"><Pixels ID="Pixels:{p}" DimensionOrder="XYCZT" Type="uint8" SizeX="{width}" '
        f'SizeY="{height}" SizeZ="1" SizeC="1" SizeT="{frames}" PhysicalSizeX="0.2" PhysicalSizeY="0.2">'
        + "".join(f'<Plane TheT="{t}" TheZ="0" TheC="0" DeltaT="{2 * t + p / 4}"/>' for t in range(frames))
        + "</Pixels></Image>"
        for p in range(count)
    )
    description, notes = f"{OME.format(0)}{images}</OME>\0".encode(), b'{"Camera": "simulated"}\0'
    description += bytes(len(description) % 2)
    held = [(t, p) for t in range(frames) for p in (range(count) if positions is None else positions)]
    index_at = 40 + len(summary)
    text_at = index_at + 8 + 20 * len(held)
    first_at, directory = text_at + len(description), 2 + 12 * 13 + 4
    step = directory + height * width + len(notes)
    end = first_at + step * len(held)
    # TIFF's header, then the places of the index, the display settings and the comments, each behind its mark.
    marks = (54773648, index_at, 483765892, end * display, 99384722, (end + 10) * display, 2355492, len(summary))
    content = b"II*\0" + struct.pack("<9I", first_at, *marks) + summary + struct.pack("<2I", 3453623, len(held))
    content += b"".join(struct.pack("<5I", 0, 0, t, p, first_at + n * step) for n, (t, p) in enumerate(held))
    content += description
    for t, p in held:
        data_at, size = len(content) + directory, height * width
        numbers = {256: width, 257: height, 258: 8, 259: 1, 262: 1, 273: data_at, 277: 1, 278: height, 279: size}
        numbers |= {284: 1, 296: 1}  # Readers count on 13 tags before the pixels.
        tags = [(code, 4, 1, value) for code, value in numbers.items()]
        tags += [(270, 2, len(description), text_at), (51123, 2, len(notes), data_at + size)]
        following = (len(content) + step) % end
        content += struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *tag) for tag in sorted(tags))
        content += struct.pack("<I", following) + pixels[t, p].tobytes() + notes
    if display:
        content += struct.pack("<2I2s2I2s", 347834724, 2, b"[]", 84720485, 2, b"{}")
    path.write_bytes(content)
    return path


def _variant(name, value):
    """One entry of ND2's metadata: its type, its name in UTF-16, and its value. A list is a level without names."""
    label = struct.pack("B", len(name) + 1) + f"{name}\0".encode("utf-16-le")
    if isinstance(value, dict | list):
        entries = value.items() if isinstance(value, dict) else [("", entry) for entry in value]
        body = b"".join(_variant(*entry) for entry in entries)
        return (
            b"\x0b" + label + struct.pack("<IQ", len(value), 13 + len(label) + len(body)) + body + bytes(8 * len(value))
        )
    if isinstance(value, str):
        return b"\x08" + label + f"{value}\0".encode("utf-16-le")
    kind, layout = {bool: (b"\x01", "?"), int: (b"\x03", "<I"), float: (b"\x06", "<d")}[type(value)]
    return kind + label + struct.pack(layout, value)


def write_nd2(path, pixels, seconds, pixel_size=None):
    """`pixels` is (t, position, c, y, x), and `seconds` (t, position). No period is set. Wells are A1, A2 and so on."""
    frames, count, channels, height, width = pixels.shape
    attributes = {"uiWidth": width, "uiHeight": height, "uiWidthBytes": 2 * width * channels, "uiComp": channels}
    attributes |= {"uiBpcInMemory": 16, "uiBpcSignificant": 16, "uiSequenceCount": frames * count, "eCompression": 2}
    wells = [{"dPosX": 100.0 * p, "dPosY": 0.0, "dPosName": f"A{p + 1}"} for p in range(count)]
    loop = {"eType": 1, "uLoopPars": {"uiCount": frames, "dStart": 0.0, "dPeriod": 0.0, "dDuration": 0.0}}
    loop["ppNextLevelEx"] = [{"eType": 2, "uLoopPars": {"uiCount": count, "Points": wells}}]
    plane = {"uiCompCount": 1, "uiModalityMask": 1, "pFluorescentProbe": {"m_sName": ""}}
    planes = {f"a{c}": {**plane, "sDescription": f"dye {c}"} for c in range(channels)}
    picture = {"bCalibrated": pixel_size is not None, "dCalibration": pixel_size or 0.0}
    picture["sPicturePlanes"] = {"uiCount": channels, "sPlaneNew": planes}
    chunks = {
        "ImageAttributesLV!": _variant("SLxImageAttributes", attributes),
        "ImageMetadataLV!": _variant("SLxExperiment", loop),
        "ImageMetadataSeqLV|0!": _variant("SLxPictureMetadata", picture),
        "CustomData|AcqTimesCache!": (1000 * np.asarray(seconds, "<f8")).tobytes(),
    }
    for number, image in enumerate(pixels.reshape(-1, channels, height, width)):
        chunks[f"ImageDataSeq|{number}!"] = bytes(8) + np.moveaxis(image, 0, -1).astype("<u2").tobytes()

    def chunk(name, data, room=4072):
        return struct.pack("<IIQ", 0x0ABECEDA, room, len(data)) + name.encode().ljust(room, b"\0") + data

    content, listing = chunk("ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0"), 32), b""
    for name, data in chunks.items():
        listing += name.encode() + struct.pack("<QQ", len(content), len(data))
        content += chunk(name, data)
    listing += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(content))
    path.write_bytes(content + chunk("ND2 FILEMAP SIGNATURE NAME 0001!", listing, 32))
    return path
