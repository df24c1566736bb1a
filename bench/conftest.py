"""Options of the benchmarks."""


def pytest_addoption(parser):
    parser.addoption("--size", type=int, default=4000, help="rows of each benchmark's matrix")
