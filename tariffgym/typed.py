"""Text as people type and paste it: no-break spaces, invisible marks and full-width digits."""

import re
import tomllib
from typing import Any

from tariffgym.errors import InputError

_MAX_DEPTH = 32
_TOO_DEEP = f"tables and lists are nested more than {_MAX_DEPTH} deep, which is the limit"
_SPACES = [0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000]
_INVISIBLE = [0xAD, *range(0x200B, 0x2010), *range(0x202A, 0x202F), 0x2060, 0xFEFF]
_FULL_WIDTH = {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
_PLAIN = dict.fromkeys(_SPACES, " ") | dict.fromkeys(_INVISIBLE, "") | _FULL_WIDTH

_TOML_PIECE = re.compile(
    r'''(?P<kept>"""(?s:.*?)"""|\'\'\'(?s:.*?)\'\'\'|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|\#.*)'''
    r'|[“”„](?P<curly>[^“”"\n]*)[“”"]'
    r"|(?P<fence>(?m:^```\w*$))"
    r"|[^\x00-\x7f]"
)


def plain(text: str) -> str:
    """The text with ordinary spaces, digits and signs, and without invisible marks."""
    return text if text.isascii() else text.translate(_PLAIN)


def _plain_piece(piece: re.Match[str]) -> str:
    if piece["fence"]:
        return ""
    if piece["curly"] is not None:
        return f'"{piece["curly"]}"'
    return piece["kept"] or plain(piece[0]).replace("−", "-")


def parse_toml(text: str) -> dict[str, Any]:
    """TOML that may have been pasted from a page or a word processor. What stands between quotes is left as it is."""
    try:
        try:
            table = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            table = tomllib.loads(_TOML_PIECE.sub(_plain_piece, text))
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    _check_depth(table, _MAX_DEPTH)
    return table


def _check_depth(value: Any, allowed: int) -> None:
    if isinstance(value, dict | list):
        if allowed < 0:
            raise InputError(_TOO_DEEP)
        for item in value.values() if isinstance(value, dict) else value:
            _check_depth(item, allowed - 1)
