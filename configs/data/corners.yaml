# Pictures whose modules are marked, for model=locator: image, x0 ... y3, rows, cols, and optionally group and split.
kind: corners
path: ???
images: null  # the folder that the table's names start from; null: the table's own
cells: null   # a data set of single cells, from which further modules are built
name: null    # for the card, as are the next two
licence: not stated
credit: supplied by the user
