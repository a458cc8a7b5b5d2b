# What `plml train` does unless told otherwise. Any key can be set on the command line: split.folds=5.
defaults:
  - _self_
  - data: table
  - model: cnn  # `plml train` takes probe where no model or experiment is named
  - augment: default
  - experiment: null

out: outputs/${model.family}  # the model folder; null only cross-validates
name: null                    # of the model and its MLflow run; null: the name of `out`
seed: 0
classes: null                 # [crack,isolated]; null: every class that the data labels
task: auto                    # multilabel, multiclass (one class an image), or auto: as model or data set is
checkpoints: null             # a folder to keep them in; null: below outputs/checkpoints until the run ends

split:
  by: module   # or cell, which overstates every score and is here to show by how much
  val: 0.2     # share that stops training and sets calibration and thresholds, unless the data has a val split;
               # 0, with folds: learn from everything, and calibrate on what the folds held out
  folds: null  # a number: also cross-validate in that many folds; source: leave each source out in turn

extra:           # cells to learn from that are never scored
  modules: null  # a corners table of whole modules, whose cells a model.teacher labels
  images: null   # the folder of its pictures; null: the table's own
  cells: 5000    # how many of their cells, at most
  drawn: 0       # drawn cells of modern makes, to paint defects on

thresholds: {}       # {defect: 0.7}: in place of those that the validation data gives
min_px_per_cell: {}  # {crack: 60}: below this cell size `plml inspect` leaves the class empty

screen: null         # a shipped small model with the same classes, for --effort
pid: null            # the shipped PID model to go with it: pid or pid-open; null: that of the base

card:
  summary: ""  # a paragraph on what the model is for
  licence: ""  # empty: whatever the training data demands
  limits: []   # one sentence each

mlflow:
  enabled: true
  experiment: ${oc.env:MLFLOW_EXPERIMENT_NAME,plml}
  register: null  # a name in the model registry
  alias: null     # for the new version: plml inspect --model models:/<register>@<alias>
