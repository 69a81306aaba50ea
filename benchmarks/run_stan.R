# Rscript run_stan.R MODEL.stan DATA.json...
# Compiles once, fits each data set, and writes its draws and times to DATA.json.stan.
suppressMessages(library(rstan))
arguments <- commandArgs(trailingOnly = TRUE)
boost <- if (dir.exists(file.path(rstan_options("boost_lib"), "boost"))) NULL else "/usr/include"
compile <- system.time(model <- stan_model(arguments[1], boost_lib = boost))[["elapsed"]]

for (path in arguments[-1]) {
  input <- jsonlite::fromJSON(path)
  data <- input$data
  for (name in c("log_normal", "flat")) data[[name]] <- as.array(data[[name]] + 1)
  for (name in c("species", "cell", "state_cell", "state_net")) data[[name]] <- data[[name]] + 1
  fit <- sampling(
    model, data, pars = input$quantities, chains = input$chains, cores = input$chains,
    warmup = input$warmup, iter = input$warmup + input$draws, seed = 1, refresh = 0
  )
  draws <- sapply(
    input$quantities, function(name) aperm(as.array(fit, pars = name), c(2, 1, 3)), simplify = FALSE
  )
  result <- list(
    version = stan_version(), compile = compile, seconds = get_elapsed_time(fit), draws = draws
  )
  jsonlite::write_json(result, paste0(path, ".stan"), digits = NA, auto_unbox = TRUE)
}
