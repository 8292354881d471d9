//! Which flags of a group were typed, where a default depends on more than the flag.

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Args, Command, Error, FromArgMatches};

pub(super) struct Typed<Group> {
    pub flags: Group,
    /// Their long names.
    pub names: Vec<String>,
}

impl<Group> Typed<Group> {
    pub fn has(&self, name: &str) -> bool {
        self.names.iter().any(|own| own == name)
    }
}

impl<Group: Args> FromArgMatches for Typed<Group> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, Error> {
        let group = Group::augment_args(Command::new(""));
        let source = |flag: &Arg| matches.value_source(flag.get_id().as_str());
        let typed =
            (group.get_arguments()).filter(|own| source(own) == Some(ValueSource::CommandLine));
        Ok(Self {
            flags: Group::from_arg_matches(matches)?,
            names: typed.filter_map(Arg::get_long).map(String::from).collect(),
        })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), Error> {
        Self::from_arg_matches(matches).map(|new| *self = new)
    }
}

impl<Group: Args> Args for Typed<Group> {
    fn augment_args(command: Command) -> Command {
        Group::augment_args(command)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Group::augment_args_for_update(command)
    }
}
