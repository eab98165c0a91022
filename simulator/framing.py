"""The three ways to wrap a PDU: RTU, ASCII and Modbus TCP."""

import re
import struct
from typing import Literal

type SerialFraming = Literal["rtu", "ascii"]

MBAP = struct.Struct(">HHHB")
"""Transaction, protocol, length from the unit onwards, and unit."""

_ASCII_FRAME = re.compile(rb":((?:[0-9A-F]{2}){3,})\r\n\Z")


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value


_CRC_TABLE = [_crc_of_byte(value) for value in range(256)]


def crc(data: bytes) -> bytes:
    """Return the two bytes that end an RTU frame."""
    value = 0xFFFF
    for byte in data:
        value = value >> 8 ^ _CRC_TABLE[(value ^ byte) & 0xFF]
    return value.to_bytes(2, "little")


def encode(framing: SerialFraming, unit: int, pdu: bytes) -> bytes:
    """Return a serial frame."""
    body = bytes([unit]) + pdu
    if framing == "rtu":
        return body + crc(body)
    return f":{body.hex().upper()}{-sum(body) & 0xFF:02X}\r\n".encode()


def decode(framing: SerialFraming, frame: bytes) -> tuple[int, bytes] | None:
    """Return the unit and PDU of a serial frame, or None if it is damaged."""
    if framing == "rtu":
        if len(frame) < 4 or crc(frame[:-2]) != frame[-2:]:
            return None
        return frame[0], frame[1:-2]
    if not (match := _ASCII_FRAME.search(frame)):
        return None
    body = bytes.fromhex(match[1].decode())
    return None if sum(body) & 0xFF else (body[0], body[1:-1])


def encode_tcp(transaction: int, unit: int, pdu: bytes) -> bytes:
    """Return a Modbus TCP frame."""
    return MBAP.pack(transaction, 0, len(pdu) + 1, unit) + pdu
