"""How much input is accepted. docs/limits.md states the same figures."""

MB = 1_000_000

STUDY_FILE_BYTES = 5 * MB
FILE_BYTES = 100 * MB  # a table or a case, and what a .mat unpacks to
WORKBOOK_BYTES = 200 * MB  # what an .xlsx unpacks to
WORKBOOK_ROW_BYTES = 10 * MB
RESULT_BYTES = 1000 * MB  # a frontier on a large grid holds many results
ROWS = 2_000_000
COLUMNS = 2_000
CELLS = 20_000_000
TITLE_ROWS = 200  # a header is looked for this far down
BUSES = 200_000
BRANCHES = 400_000
GENERATORS = 100_000
STATEMENTS = 10_000  # in a case file
LOAD_CHANGE_MW = 10_000_000  # at one bus, in a contingency
COST_SEGMENTS = 100
STATES = 50  # of a derated generator or a wind park
UNIT_STATES = 500  # of a unit given by its rates, in the risk calculations
SAMPLES = 20_000_000  # of a time series on its regular grid
KEYS = 2_000  # zones or fuels of a long table
MAGNITUDE = 1e15  # of any number; floats hold whole numbers exactly up to here
