# Several data sets, each recognised by its layout: data.path=[labels.csv,data/elpv,data/escdd].
kind: mix
path: ???
