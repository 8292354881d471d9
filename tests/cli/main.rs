//! Black-box tests of the `conc` program, in one binary to keep the build short.

mod alpha;
mod bad_input;
mod branches;
mod branches_published;
#[cfg(unix)]
mod browser;
mod bucky;
mod cautions;
mod checkpoints;
mod clock;
mod exact;
mod figure;
mod folder;
mod gene_info;
mod inputs;
mod manual;
mod mdc;
mod mdc_input;
mod mdc_limits;
mod names;
mod outliers;
mod partial;
mod population;
mod quartets;
mod readers;
mod report;
mod results;
mod sample;
mod sample_agreement;
mod sample_models;
mod sample_pipeline;
mod sample_published;
mod sample_restarts;
mod species;
mod species_input;
mod species_models;
mod species_restarts;
mod splits;
mod splits_calibration;
mod stops;
mod sum;
mod support;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod system_maths;
mod topology_prior;
mod yeast;
