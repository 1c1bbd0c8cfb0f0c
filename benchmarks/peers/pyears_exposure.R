# survival::pyears on a simulated portfolio. Run by `benchmarks.exposure`; prints JSON.
# Arguments: a CSV of sex, issue_age, start (days since 1970), days and died; `split` or `whole`.
library(survival)
given <- commandArgs(trailingOnly = TRUE)
policies <- read.csv(given[1], colClasses = c("factor", "integer", "numeric", "numeric", "integer"))
new_years <- as.numeric(as.Date(paste0(2000:2025, "-01-01")))

seconds <- system.time({
  duration <- tcut(rep(0, nrow(policies)), 0:26 * 365.25)
  cells <- if (given[2] == "split") {
    year <- tcut(policies$start, new_years)
    pyears(Surv(days, died) ~ sex + issue_age + duration + year, policies)
  } else {
    pyears(Surv(days, died) ~ sex + issue_age + duration, policies)
  }
})[["elapsed"]]
cat(sprintf('{"seconds": %f, "deaths": %f, "central_exposure": %f}\n', seconds, sum(cells$event), sum(cells$pyears)))
