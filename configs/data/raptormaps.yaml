# Raptor Maps thermal crops: InfraredSolarModules.zip, or the folder that holds or unpacks it.
kind: raptormaps
path: ???
