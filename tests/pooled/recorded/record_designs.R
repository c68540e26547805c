# Writes spans.csv and survey.csv, and what R's survival and survey make of them to
# designs.json. From this folder: Rscript record_designs.R
library(survey)
library(survival)

set.seed(1)
figures <- list()
coefficient <- function(fit) {
  list(estimate = unname(coef(fit)["y"]), error = sqrt(vcov(fit)["y", "y"]))
}

# Subjects who enter late, whose exposure changes, and whose events recur. The times are
# whole numbers, so that entries tie with events.
spans <- do.call(rbind, lapply(1:150, function(id) {
  cuts <- cumsum(c(sample(0:15, 1), sample(1:12, sample(4, 1), TRUE)))
  k <- length(cuts) - 1
  y <- rbinom(k, 1, 0.5)
  w <- rnorm(1)
  data.frame(id, start = cuts[1:k], stop = cuts[-1], y, w, site = id %% 3,
             event = rbinom(k, 1, plogis(0.6 * y + 0.4 * w + rnorm(1) / 2 - 0.7)),
             weight = exp(rnorm(1) / 2))
}))
write.csv(round(spans, 4), "spans.csv", row.names = FALSE)
spans <- read.csv("spans.csv")
model <- Surv(start, stop, event) ~ y + w + strata(site)
figures[["entry"]] <- coefficient(coxph(model, spans))
figures[["entry, clusters"]] <- coefficient(coxph(model, spans, cluster = id))
figures[["entry, weights"]] <- coefficient(coxph(model, spans, cluster = id, weights = weight))
start <- c(0, coef(coxph(Surv(start, stop, event) ~ w + strata(site), spans)))
figures[["entry, score test"]] <- list(chi_square = coxph(model, spans, init = start)$score)

# Forty strata of two or three units, and one with a single unit. The effect differs
# between the strata, so that centring within them matters.
sizes <- c(rep(2:3, 20), 1)
s <- data.frame(region = rep(rep(seq_along(sizes), sizes), each = 6))
s$unit <- rep(sequence(sizes), each = 6)
n <- nrow(s)
s$w <- rnorm(n)
s$y <- rbinom(n, 1, 0.5)
s$sex <- rbinom(n, 1, 0.5)
eta <- (0.4 + rnorm(41)[s$region]) * (s$y - 0.5) + 0.4 * s$w + rep(rnorm(n / 6), each = 6) / 2
s$x <- eta + rnorm(n) / 2
s$ill <- rbinom(n, 1, plogis(eta))
s$count <- rpois(n, exp(eta / 2))
s$time <- rexp(n, exp(eta))
s$event <- rbinom(n, 1, 0.8)
s$weight <- exp(rnorm(41)[s$region] / 4 + rnorm(n) / 4)
write.csv(round(s, 4), "survey.csv", row.names = FALSE)
s <- read.csv("survey.csv")
options(survey.lonely.psu = "adjust")
design <- svydesign(~unit, strata = ~region, weights = ~weight, nest = TRUE, data = s)
figures[["survey, x"]] <- coefficient(svyglm(x ~ y + w, design))
figures[["survey, ill"]] <- coefficient(svyglm(ill ~ y + w, design, family = quasibinomial))
figures[["survey, count"]] <- coefficient(svyglm(count ~ y + w, design, family = quasipoisson))
figures[["survey, time"]] <- coefficient(svycoxph(Surv(time, event) ~ y + w, design))
rows <- svydesign(~1, strata = ~region, weights = ~weight, data = s)
figures[["survey, rows"]] <- coefficient(svyglm(x ~ y + w, rows))
figures[["survey, domain"]] <- coefficient(svyglm(x ~ y + w, subset(rows, sex == 1)))
both <- svyglm(x ~ (y + w) * sex, design)
figures[["survey, difference"]] <- list(
  estimate = unname(coef(both)["y:sex"]), error = sqrt(vcov(both)["y:sex", "y:sex"])
)
total <- svytotal(~x + count, design)
figures[["survey, totals"]] <- list(covariance = as.vector(vcov(total)))

figures$versions <- lapply(c(survey = "survey", survival = "survival"),
                           function(name) as.character(packageVersion(name)))
writeLines(jsonlite::toJSON(figures, auto_unbox = TRUE, digits = 10, pretty = TRUE), "designs.json")
