# ELPV cells. The path is a folder whose cells.csv adds crack and isolated labels; null: `defect` only.
kind: elpv
path: null
