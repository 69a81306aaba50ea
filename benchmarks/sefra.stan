// The default model of docs/method.md, as a baseline for benchmarks/fits.py.
data {
  int n_fishery;
  int n_species;
  int n_group;
  int n_cryptic;
  int n_stratum;
  int n_state;
  int n_log_normal;
  matrix[n_fishery, n_fishery - 1] fishery_contrasts;  // orthonormal, each summing to zero
  matrix[n_group, n_group - 1] group_contrasts;

  int log_normal[n_log_normal];
  int flat[n_species - n_log_normal];
  vector[n_species] pairs_a;
  vector[n_species] pairs_b;
  vector[n_species] breeding_location;
  vector[n_species] breeding_scale;

  // Fishery x species x month, where there is overlap
  int species[n_stratum];
  int cell[n_stratum];  // in fishery x group, with the group changing faster
  vector[n_stratum] present;
  vector[n_stratum] nesting;
  int captures[n_stratum];

  // Fishery x group x cryptic group, where any bird's state is known
  int state_cell[n_state];
  int state_net[n_state];  // the cryptic group in trawls, and one past the last otherwise
  int alive[n_state];
  int alive_or_dead[n_state];
  int net[n_cryptic];
  int net_or_warp[n_cryptic];
}
transformed data {
  vector[n_log_normal] pairs_location = log(pairs_a[log_normal]) - square(pairs_b[log_normal]) / 2;
}
parameters {
  real beta_0;
  vector[n_fishery - 1] beta_fishery;
  matrix[n_group - 1, n_fishery] beta_group;
  real gamma_0;
  vector[n_fishery - 1] gamma_fishery;
  vector[n_group - 1] gamma_group;
  vector<lower=0, upper=1>[n_cryptic] p_net;
  vector[n_log_normal] pairs_z;
  vector<lower=0, upper=1>[n_species - n_log_normal] pairs_u;
  vector[n_species] breeding_z;
}
transformed parameters {
  vector[n_fishery * n_group] catchability = exp(to_vector(
    rep_matrix(beta_0 + (fishery_contrasts * beta_fishery)', n_group) + group_contrasts * beta_group
  ));
  vector[n_fishery * n_group] psi = inv_logit(to_vector(
    rep_matrix(gamma_0 + (fishery_contrasts * gamma_fishery)', n_group)
    + rep_matrix(group_contrasts * gamma_group, n_fishery)
  ));
  vector[n_species] p_breeding = inv_logit(breeding_location + breeding_scale .* breeding_z);
  vector[n_species] breeding_pairs;
  breeding_pairs[log_normal] = exp(pairs_location + pairs_b[log_normal] .* pairs_z);
  breeding_pairs[flat] = pairs_a[flat] + (pairs_b[flat] - pairs_a[flat]) .* pairs_u;
}
model {
  vector[n_species] breeders = 2 * breeding_pairs;
  vector[n_species] adults = breeders ./ p_breeding;

  beta_0 ~ normal(0, 10);
  beta_fishery ~ std_normal();
  to_vector(beta_group) ~ std_normal();
  gamma_0 ~ normal(0, 10);
  gamma_fishery ~ std_normal();
  gamma_group ~ std_normal();
  pairs_z ~ std_normal();
  breeding_z ~ std_normal();

  captures ~ poisson(
    catchability[cell] .* (adults[species] .* present - breeders[species] .* nesting)
  );
  alive ~ binomial(alive_or_dead, psi[state_cell] .* append_row(p_net, 1)[state_net]);
  net ~ binomial(net_or_warp, p_net);
}
