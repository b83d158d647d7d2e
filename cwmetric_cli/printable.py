"""Text from a user's files, made safe to show. Nothing heavy is imported here."""


def printable(text: str) -> str:
    r"""The text on one line, with each control character spelled out, as in `\x1b` and `\n`.

    Otherwise a file's name could clear the screen, forge a line of a log, or spoil an SVG file.
    """
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
