# Writes table.csv, and what R's packages make of it to figures.json.
# From this folder: Rscript record.R
library(clubSandwich)
library(survival)

set.seed(1)
n <- 240
d <- data.frame(cluster = sort(sample(16, n, TRUE, prob = 1:16 + 4)), w = rnorm(n))
d$nested <- (d$cluster - 1) %/% 2   # strata that hold whole clusters
d$crossed <- sample(5, n, TRUE)     # strata that cut across them
d$set <- (seq_len(n) - 1) %/% 4
d$y <- rnorm(16)[d$cluster] + rnorm(n) / 2 + d$w / 3
eta <- 0.3 * d$y + 0.4 * d$w + 0.4 * rnorm(16)[d$cluster]
d$x <- eta + rnorm(n) * exp(d$y / 3)
d$ill <- as.integer(runif(n) < plogis(eta))
d$count <- rpois(n, exp(eta) * rgamma(n, 2, 2))
time <- ceiling(20 * rexp(n, exp(eta)))
stop <- ceiling(runif(n, 0, 60))
d$time <- pmin(time, stop)
d$event <- as.integer(time <= stop)
d$weight <- exp(rnorm(n) / 2)
d$set_weight <- exp(rnorm(60) / 2)[d$set + 1]
write.csv(round(d, 4), "table.csv", row.names = FALSE)
d <- read.csv("table.csv")

figures <- list()
cr2 <- function(fit, cluster) {
  row <- coef_test(fit, vcov = "CR2", cluster = cluster, coefs = "y")
  list(estimate = row$beta, error = row$SE, df = row$df_Satt)
}
units <- list(rows = seq_len(n), clusters = d$cluster)
for (strata in c("none", "nested", "crossed")) {
  terms <- paste("~ y + w", if (strata != "none") sprintf("+ factor(%s)", strata))
  for (unit in names(units)) {
    name <- function(kind) paste(kind, strata, unit, sep = ", ")
    figures[[name("linear")]] <- cr2(lm(paste("x", terms), d), units[[unit]])
    figures[[name("weighted")]] <- cr2(lm(paste("x", terms), d, weights = weight), units[[unit]])
    figures[[name("logistic")]] <- cr2(glm(paste("ill", terms), binomial, d), units[[unit]])
    figures[[name("poisson")]] <- cr2(glm(paste("count", terms), poisson, d), units[[unit]])
  }
}

d$label <- factor(findInterval(d$y, c(-0.6, 0, 0.9)))
for (unit in names(units)) for (weighted in c(FALSE, TRUE)) {
  fit <- lm(x ~ label + w + factor(crossed), d, weights = if (weighted) weight)
  row <- Wald_test(fit, constrain_zero(2:4), "CR2", test = "HTZ", cluster = units[[unit]])
  name <- paste("labels", if (weighted) "weighted" else "linear", unit, sep = ", ")
  figures[[name]] <- list(df = row$df_denom, pvalue = row$p_val)
}

cox <- function(fit) list(estimate = unname(coef(fit)["y"]), error = sqrt(vcov(fit)["y", "y"]))
figures[["cox"]] <- cox(coxph(Surv(time, event) ~ y + w + strata(crossed), d))
figures[["cox, clusters"]] <- cox(coxph(Surv(time, event) ~ y + w + strata(crossed), d, cluster = cluster))
figures[["cox, weights"]] <- cox(coxph(Surv(time, event) ~ y + w + strata(crossed), d, weights = weight, robust = TRUE))
start <- c(0, coef(coxph(Surv(time, event) ~ w + strata(crossed), d)))
figures[["cox, score test"]] <- list(
  chi_square = coxph(Surv(time, event) ~ y + w + strata(crossed), d, init = start)$score
)
figures[["conditional"]] <- cox(clogit(ill ~ y + w + strata(set), d))
# A whole weight for each set is the same as so many copies of the set.
copies <- d[rep(seq_len(n), ceiling(d$set_weight)), ]
copies$copy <- ave(copies$set, copies$set, copies$w, FUN = seq_along)
figures[["conditional, weights"]] <- cox(clogit(ill ~ y + w + strata(set, copy), copies))

figures$versions <- lapply(c(clubSandwich = "clubSandwich", survival = "survival"),
                           function(name) as.character(packageVersion(name)))
writeLines(jsonlite::toJSON(figures, auto_unbox = TRUE, digits = 10, pretty = TRUE), "figures.json")
