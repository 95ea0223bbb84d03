# WGCNA's modules, for benchmarks/modules.py: Rscript wgcna.R values.csv modules.csv
suppressPackageStartupMessages(library(WGCNA))
paths <- commandArgs(trailingOnly = TRUE)
values <- as.matrix(read.csv(paths[1], check.names = FALSE))
type <- "signed hybrid"
power <- pickSoftThreshold(values, networkType = type)$powerEstimate
if (is.na(power)) power <- 6 # the default of blockwiseModules
found <- blockwiseModules(
  values,
  power = power, networkType = type, minModuleSize = 10, numericLabels = TRUE,
  maxBlockSize = ncol(values)
)
write.csv(data.frame(module = found$colors, power = power), paths[2], row.names = FALSE)
