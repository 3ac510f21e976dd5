"""A three-bus case for the readers' tests."""

CASE = """function mpc = three
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
10 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
30 1 90 0 2 0 1 1 0 230 1 1.1 0.9;
20 1 50 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
10 0 0 0 0 1 100 1 200 40;
20 0 0 0 0 1 100 0 50 0;
20 0 0 0 0 1 100 1 80 0;
];
mpc.branch = [
10 30 0 0.1 0 100 120 0 0 0 1;
10 20 0 0.2 0 0 0 0 0.5 90 1;
20 30 0 0.3 0 60 0 0 0 0 0;
30 20 0 0.4 0 70 0 0 0 0 1;
];
mpc.gencost = [
2 0 0 3 0.1 5 7;
2 0 0 3 0 1 0;
2 0 0 3 0 30 0;
];
"""


def edited(*pairs):
    text = CASE
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text
