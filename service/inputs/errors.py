"""The refusal of an input, and ways to mention users' text in one without echoing much of it."""

from collections.abc import Sequence

LONGEST_DETAIL = 700
LONGEST_QUOTE = 60


class InputError(ValueError):
    """`pointer` is a JSON pointer to the fault; `detail` gives its cause and remedy."""

    def __init__(self, pointer: str, detail: str) -> None:
        self.pointer = pointer
        self.detail = _shortened(detail, LONGEST_DETAIL)
        super().__init__(self.pointer, self.detail)

    def __str__(self) -> str:
        return f"{self.pointer}: {self.detail}"


def below(pointer: str, *keys: str | int) -> str:
    """Extend a JSON pointer, as far as its keys are of a reasonable length."""
    for key in map(str, keys):
        if len(key) > 200:
            break
        pointer += "/" + key.replace("~", "~0").replace("/", "~1")
    return pointer


def quoted(text: str) -> str:
    return repr(_shortened(text, LONGEST_QUOTE))


def listed(texts: Sequence[str], most: int = 5) -> str:
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(map(quoted, texts[:most])) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"
