"""Prints the broadcasts that reach a Raspberry Pi Pico on GP1. Copy broadcasts.py beside it."""

from broadcasts import Decoder, to_text
from machine import UART, Pin

uart = UART(0, baudrate=115200, tx=Pin(0), rx=Pin(1), rxbuf=4096, timeout=100)
decoder = Decoder()

while True:
    for broadcast in decoder.feed(uart.read(256) or b""):
        if broadcast["type"] == "halt":
            print(broadcast["sender"], "halt:", broadcast["reason"])
        else:
            event = [broadcast[name] for name in ("t", "x", "y", "bound")]
            print(broadcast["sender"], *[to_text(part) for part in event if isinstance(part, int)])
