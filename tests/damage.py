"""Random damage to a file's bytes, for the readers' property tests."""

SPLICES = [
    *(bytes([byte]) for byte in b"\0\t\n\r \"'#%,-.09;=[]{}e\xff"),
    *(b"nan", b"inf", b"1e308", b"1e-320", b"-1", b"9" * 30, b"MJD", b"null", b"[ms]", b"H1"),
    *(b"start", b"end", b"mid", b"mjd", b"asd", b"ns", b"duration", b"\n# tsft: 1\n"),
]


def mutate(data, rng):
    """The bytes with a few stretches cut out, replaced or repeated."""
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        new = rng.choice([b"", rng.randbytes(1), rng.choice(SPLICES), data[other : other + 12]])
        data[at : at + rng.choice([0, 1, 1, 4, 11, len(data)])] = new
    return bytes(data)


def overwrite(data, rng):
    """A binary file of the same length, changed where it is not mere padding."""
    data = bytearray(data)
    used = [at for at, byte in enumerate(data) if byte not in b"\0 "]
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = min(rng.choice(used) + rng.choice([-3, -1, 0, 0, 0, 1]), len(data) - 1)
        data[at] = rng.choice([0, 255, data[at] ^ 1 << rng.randrange(8), *b"09 -"])
    return bytes(data)
