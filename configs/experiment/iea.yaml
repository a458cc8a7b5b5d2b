# @package _global_
# The three models of IEA-PVPS T13-10:2018 (section 3.3.2) beside a CNN, with module and with random folds:
#   plml train -m experiment=iea model=iea/svm,iea/forest,iea/mlp,iea/cnn \
#     split.by=module,cell 'data.path=[ELPV,ESCDD]'
defaults:
  - override /data: mix
  - override /model: iea/svm
  - override /augment: light

out: null
classes: [crack, isolated, corrosion, defect]
split:
  folds: 2
mlflow:
  experiment: iea-comparison
