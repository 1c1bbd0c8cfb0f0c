# R's glm on simulated cells. Run by `benchmarks.models`; writes the coefficients, and prints its CPU seconds.
# Arguments: a CSV of factors, `deaths` and `expected`; the CSV to write. The first level of a factor is its base.
given <- commandArgs(trailingOnly = TRUE)
cells <- read.csv(given[1], stringsAsFactors = TRUE)
formula <- reformulate(c(setdiff(names(cells), c("deaths", "expected")), "offset(log(expected))"), "deaths")
seconds <- system.time(fit <- glm(formula, poisson, cells))
write.csv(data.frame(name = names(coef(fit)), coefficient = coef(fit), std_error = sqrt(diag(vcov(fit)))), given[2], row.names = FALSE)
cat(seconds[["user.self"]] + seconds[["sys.self"]])
