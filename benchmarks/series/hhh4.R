# hhh4's one-step log score: Rscript hhh4.R FOLDER FIRST EVERY. Run by one_step.py.
# The model is that of Paul and Held (2011): correlated area effects, a trend and three waves.
suppressMessages(library(surveillance))
arguments <- commandArgs(TRUE)
read <- function(name) unname(as.matrix(read.csv(file.path(arguments[1], name), header = FALSE)))
first <- as.integer(arguments[2])
every <- as.integer(arguments[3])
neighbours <- read("neighbours.csv")
population <- read("population.csv")
series <- sts(read("counts.csv"), frequency = 52, neighbourhood = neighbours,
              population = population / rowSums(population))
control <- list(
  ar = list(f = ~ 1),
  ne = list(f = ~ -1 + ri(type = "iid", corr = "all"),
            weights = neighbours / pmax(rowSums(neighbours), 1)),
  end = list(f = addSeason2formula(~ -1 + ri(type = "iid", corr = "all") + I((t - 208) / 100), S = 3),
             offset = population(series)),
  family = "NegBin1", optimizer = list(variance = list(method = "Nelder-Mead"))
)
logs <- NULL
origins <- seq(first, nrow(series) - 1, every)
seconds <- unconverged <- 0
for (origin in origins) {
  control$subset <- 2:origin
  seconds <- seconds + sum(system.time(fit <- hhh4(series, control))[1:2])
  unconverged <- unconverged + !fit$convergence
  weeks <- (origin + 1):min(origin + every, nrow(series))
  means <- predict(fit, newSubset = weeks)
  size <- 1 / coef(fit)[["overdisp"]]
  logs <- c(logs, dnbinom(observed(series)[weeks, ], size, mu = means, log = TRUE))
}
cat("\n", -mean(logs), seconds / length(origins), unconverged)
