"""R objects in R's text serialisation, for the many that rdata cannot write."""

NULL = "254\n"


def _string(text, flags=32777):
    if text is None:
        return "9\n-1\n"
    raw = text if isinstance(text, bytes) else text.encode()
    return f"{flags}\n{len(raw)}\n" + "".join(f"\\{byte:03o}" for byte in raw) + "\n"


def pairs(**items):
    """A chain of tagged pairs; R's . in a name is written __ here."""
    tagged = (f"1026\n1\n{_string(k.replace('__', '.').rstrip('_'))}{v}" for k, v in items.items())
    return "".join(tagged) + NULL


def _vector(kind, items, attributes):
    flags = kind | (512 if attributes else 0) | (256 if "class_" in attributes else 0)
    return f"{flags}\n{len(items)}\n{''.join(items)}{pairs(**attributes) if attributes else ''}"


def reals(*values, kind=14, **attributes):
    return _vector(kind, [f"{'NA' if v is None else v}\n" for v in values], attributes)


def integers(*values, **attributes):
    return reals(*values, kind=13, **attributes)


def texts(*values, flags=32777, **attributes):
    return _vector(16, [_string(value, flags) for value in values], attributes)


def items(*values, **attributes):
    return _vector(19, list(values), attributes)


def named(class_=None, attributes=None, **values):
    more = ({"class_": texts(class_)} if class_ else {}) | (attributes or {})
    return items(*values.values(), names=texts(*values), **more)


def frame(**columns):
    return named("data.frame", **columns)


def matrix(class_=None, **columns):
    rows = len(next(iter(columns.values())))
    return reals(
        *(value for column in columns.values() for value in column),
        dim=integers(rows, len(columns)),
        dimnames=items(NULL, texts(*columns)),
        **({"class_": texts(class_)} if class_ else {}),
    )


def recipe(form, state):
    """A vector that R stores in a compact form."""
    return f"238\n2\n1\n{_string(form)}2\n1\n{_string('base')}2\n{integers(13)}{NULL}{state}{NULL}"


def compiled_function():
    """A closure whose constants are a shared call, a use of it, nested code and a number."""
    call = f"244\n0\n6\n{NULL}0\n1\n{_string('f')}2\n{NULL}0\n{reals(1)}0\n{NULL}"
    nested = f"21\n{integers(12, 1)}0\n"
    return f"1027\n253\n{NULL}21\n2\n{integers(12, 1)}4\n{call}243\n0\n{nested}14\n{reals(2)}"


def rds(value):
    return f"A\n2\n262400\n131840\n{value}"


def workspace(**objects):
    return "RDA2\n" + rds(pairs(**objects))
