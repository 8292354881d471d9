//! BUCKy's flags. They are parsed by hand, because clap has no flags such as `-s1` and `-cf`.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use crate::cli::UsageError;
use crate::cli::flags::parse_alpha;
use crate::concordance::{AnalysisError, Settings, Trace};
use crate::output::bucky::{Extras, Parameter};
use crate::posterior::Pooling;

/// A flag's name, its value's name, its default, its label in the `.out` file, and its meaning.
/// A flag with no value is a switch.
type Definition = [&'static str; 5];

const NO_EFFECT: &str = "Has no effect";

#[rustfmt::skip]
const DEFINITIONS: [Definition; 23] = [
    ["-a", "number", "1", "alpha", "Prior discordance, above 0"],
    ["-k", "integer", "2", "# of runs", "Independent runs"],
    ["-n", "integer", "100000", "# of MCMC updates", "Cycles kept from each run, after a warm-up"],
    ["-c", "integer", "1", "# of chains", "Coupled chains in each run"],
    ["-r", "integer", "100", "MCMCMC Rate", NO_EFFECT],
    ["-m", "number", "10", "alpha multiplier", NO_EFFECT],
    ["-s", "integer", "1", "subsample rate", "Cycles between lines of the .sample files"],
    ["-o", "name", "run1", "output root file name", "What the names of the files start with"],
    ["-i", "filename", "", "input file list file", "Read more input paths from this file"],
    ["-s1", "integer", "1234", "random seed 1", "First half of the seed"],
    ["-s2", "integer", "5678", "random seed 2", "Second half of the seed"],
    ["-cf", "number", "0.05", "CF cutoff for display", "List other splits above this factor"],
    ["--create-sample-file", "", "false", "create sample file", "Write the sampled maps"],
    ["--create-joint-file", "", "false", "create joint file", "Write the .joint table"],
    ["--create-single-file", "", "false", "create single file", "Write the .single table"],
    ["--use-independence-prior", "", "false", "use independence prior", "Make alpha infinite"],
    ["--calculate-pairs", "", "false", "calculate pairs", "Write the .pairs matrix"],
    ["--use-update-groups", "", "true", "use update groups", NO_EFFECT],
    ["-p", "pruneFile", "", "File with prune list", "Keep the taxa of this translate table"],
    ["-sg", "", "false", "skip genes", "Skip the genes that lack a wanted taxon"],
    ["--opt-space", "", "false", "Space optimization", NO_EFFECT],
    ["--no-population-tree", "", "false", "no population tree?", "Leave out the population tree"],
    ["--genomewide-grid-size", "integer", "1000", "genomewide CF grid size", NO_EFFECT],
];

const NO_GROUPS: &str = "--do-not-use-update-groups";

pub(super) fn help() -> String {
    let line = |usage: &str, meaning: &str| format!("  {usage:<32}{meaning}\n");
    let mut text = String::from(
        "Concordance analysis with BUCKy's flags and files\n\n\
         Usage: conc bucky [options] <input files>\n\n\
         Each file is one gene. Files of an earlier run are replaced.\n\nOptions:\n",
    );
    for [name, value, default, _, meaning] in DEFINITIONS {
        let usage = format!("{name} {value}");
        text += &match value.is_empty() || default.is_empty() || meaning == NO_EFFECT {
            true => line(&usage, meaning),
            false => line(&usage, &format!("{meaning} [default: {default}]")),
        };
    }
    text + &line(NO_GROUPS, NO_EFFECT)
        + &line("-h, --help", "Print help")
        + &line("--version", "Print version")
}

pub(super) enum Request {
    Help,
    Version,
    Analyse(Box<Config>),
}

/// The flags, checked as far as they can be without reading a file.
pub(super) struct Config {
    pub paths: Vec<PathBuf>,
    pub list: Option<PathBuf>,
    pub prune_file: Option<PathBuf>,
    pub skips_genes: bool,
    pub settings: Settings,
    pub runs: usize,
    pub cycles: u64,
    pub sample_spacing: u64,
    pub root: PathBuf,
    pub cutoff: f64,
    pub extras: Extras,
    pub builds_population_tree: bool,
    pub parameters: Vec<Parameter>,
}

/// The last value given for each of [`DEFINITIONS`], or else its default.
struct Values([OsString; DEFINITIONS.len()]);

fn position(name: &str) -> Option<usize> {
    DEFINITIONS.iter().position(|flag| flag[0] == name)
}

impl Values {
    fn of(&self, name: &str) -> &OsStr {
        &self.0[position(name).expect("the flag is defined")]
    }

    fn is_on(&self, name: &str) -> bool {
        self.of(name) == "true"
    }

    fn path(&self, name: &str) -> Option<PathBuf> {
        (!self.of(name).is_empty()).then(|| self.of(name).into())
    }

    fn parsed<T>(
        &self,
        name: &str,
        expected: &str,
        parse: impl FnOnce(&str) -> Option<T>,
    ) -> Result<T, UsageError> {
        let text = self.of(name).to_string_lossy();
        parse(&text).ok_or_else(|| UsageError(format!("{name} must be {expected}, not '{text}'")))
    }

    fn number(&self, name: &str) -> Result<f64, UsageError> {
        let parse = |text: &str| text.parse().ok().filter(|x: &f64| x.is_finite());
        self.parsed(name, "a number", parse)
    }

    /// Scripts write large counts as `1e6`.
    fn count(&self, name: &str) -> Result<u64, UsageError> {
        self.parsed(name, "a whole number above 0", |text| {
            let number: f64 = text.parse().ok()?;
            (number >= 1.0 && number.fract() == 0.0).then_some(number as u64)
        })
    }

    fn seed(&self, name: &str) -> Result<u64, UsageError> {
        let parse = |text: &str| text.parse::<i128>().ok().map(|seed| seed as u64);
        self.parsed(name, "a whole number", parse)
    }
}

pub(super) fn parse(arguments: &[OsString]) -> Result<Request, UsageError> {
    let mut values = Values(DEFINITIONS.map(|flag| flag[2].into()));
    let mut paths = Vec::new();
    let mut words = arguments.iter();
    while let Some(word) = words.next() {
        let (name, switch) = match &*word.to_string_lossy() {
            "-h" | "--help" => return Ok(Request::Help),
            "--version" => return Ok(Request::Version),
            NO_GROUPS => ("--use-update-groups".to_owned(), "false"),
            name if name.starts_with('-') => (name.to_owned(), "true"),
            _ => {
                paths.push(word.into());
                continue;
            }
        };
        let unknown = || UsageError(format!("unknown flag {name}; --help lists the flags"));
        let index = position(&name).ok_or_else(unknown)?;
        let lacking = || UsageError(format!("{name} needs a value"));
        values.0[index] = match DEFINITIONS[index][1] {
            "" => switch.into(),
            _ => words.next().ok_or_else(lacking)?.clone(),
        };
    }
    Config::new(&values, paths).map(|config| Request::Analyse(config.into()))
}

impl Config {
    fn new(values: &Values, paths: Vec<PathBuf>) -> Result<Self, UsageError> {
        let list = values.path("-i");
        if paths.is_empty() && list.is_none() {
            let message = "no input files were given; --help shows the usage";
            return Err(UsageError(message.into()));
        }
        for without_effect in ["-r", "-m", "--genomewide-grid-size"] {
            values.number(without_effect)?;
        }
        let positive = |text: &str| parse_alpha(text).ok().filter(|&alpha| alpha > 0.0);
        let alpha = values.parsed("-a", "a number above 0", positive)?;
        let (runs, cycles) = (values.count("-k")? as usize, values.count("-n")?);
        let extras = Extras {
            single: values.is_on("--create-single-file"),
            joint: values.is_on("--create-joint-file"),
            pairs: values.is_on("--calculate-pairs"),
            samples: values.is_on("--create-sample-file"),
        };
        let settings = Settings {
            pooling: Some(Pooling::Trees),
            alpha: match values.is_on("--use-independence-prior") {
                true => f64::INFINITY,
                false => alpha,
            },
            seed: values.seed("-s1")?.rotate_left(32) ^ values.seed("-s2")?,
            // The file ends with every split, whatever the cutoff.
            min_cf: 0.0,
            runs: Some(runs),
            chains: Some(values.count("-c")? as usize),
            cycles: Some(cycles),
            pairs: extras.pairs,
            trace: Some(Trace {
                spacing: 1,
                keep_maps: false,
            }),
            ..Settings::default()
        };
        settings.validate(0).map_err(in_terms_of_flags)?;
        let parameter = |([name, value, default, label, _], used): (Definition, &OsString)| {
            // The column has no room for the value of a long flag.
            let usage = match name.starts_with("--") {
                true => name.to_owned(),
                false => format!("{name} {value}"),
            };
            let used = used.to_string_lossy().into_owned();
            Parameter {
                label,
                usage,
                default,
                used,
            }
        };
        let parameters = DEFINITIONS.into_iter().zip(&values.0).map(parameter);
        Ok(Self {
            paths,
            list,
            prune_file: values.path("-p"),
            skips_genes: values.is_on("-sg"),
            settings,
            runs,
            cycles,
            sample_spacing: values.count("-s")?,
            root: values.of("-o").into(),
            cutoff: values.number("-cf")?,
            extras,
            builds_population_tree: !values.is_on("--no-population-tree"),
            parameters: parameters.collect(),
        })
    }
}

pub(super) fn in_terms_of_flags(error: AnalysisError) -> UsageError {
    let message = error.to_string();
    let AnalysisError::Setting { name, .. } = error else {
        return UsageError(message);
    };
    let flag = match name {
        "runs" => "-k",
        "chains" => "-c",
        "cycles" => "-n",
        "pairs" => "--calculate-pairs",
        other => other,
    };
    UsageError(message.replacen(name, flag, 1))
}
