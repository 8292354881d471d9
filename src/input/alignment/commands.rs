//! NEXUS commands that define sets and partitions. They are kept as tokens until they are needed,
//! so a fault in one that is not needed does no harm.

use super::error::{Parsed, unexpected};
use crate::input::lexer::Token;

/// The token after `key =`.
pub(super) fn setting<'a>(tokens: &'a [Token], key: &str) -> Option<&'a Token> {
    let mut triples = tokens.windows(3);
    Some(&triples.rfind(|three| three[0].is(key) && three[1].is("="))?[2])
}

#[derive(Debug)]
pub(super) struct Command {
    pub word: Token,
    pub arguments: Vec<Token>,
}

/// In the order of the file.
#[derive(Debug, Default)]
pub(super) struct Commands(Vec<Command>);

impl Commands {
    pub fn is_wanted(name: &str) -> bool {
        matches!(
            name,
            "charset" | "charpartition" | "partition" | "exset" | "exclude" | "include"
        ) || matches!(
            name,
            "taxset" | "taxpartition" | "speciespartition" | "delete" | "svdq" | "svdquartets"
        ) || matches!(name, "set" | "lset" | "prset" | "wtset" | "weights")
    }

    pub fn add(&mut self, word: &Token, arguments: Vec<Token>) {
        let word = word.clone();
        self.0.push(Command { word, arguments });
    }

    pub fn named<'a>(&'a self, names: &'a [&str]) -> impl Iterator<Item = &'a Command> {
        self.0.iter().filter(|command| command.word.is_any(names))
    }

    /// The last value of `key` in commands such as `set partition = genes`.
    pub fn setting<'a>(&'a self, names: &'a [&str], key: &str) -> Option<&'a Token> {
        let values = self.named(names).filter_map(|c| setting(&c.arguments, key));
        values.last()
    }
}

/// `[*] name [(options)] = body`
pub(super) struct Definition<'a> {
    pub name: &'a str,
    pub offset: usize,
    /// Marked with `*` as the one in force.
    pub is_default: bool,
    /// The body has a value for each site or taxon, and no ranges.
    pub is_vector: bool,
    pub body: &'a [Token],
}

impl Command {
    pub fn definition(&self) -> Parsed<Definition<'_>> {
        let (tokens, offset) = (&self.arguments[..], self.word.offset);
        let is_default = (tokens.first()).is_some_and(|t| !t.is_quoted && t.text.starts_with('*'));
        let tokens = match tokens {
            [star, rest @ ..] if star.is("*") => rest,
            _ => tokens,
        };
        let Some((name, rest)) = tokens.split_first() else {
            return unexpected(offset, "a name after the command", &self.word.text);
        };
        let has_options = rest.first().is_some_and(|token| token.is("("));
        let close = rest.iter().position(|token| has_options && token.is(")"));
        let (options, rest) = rest.split_at(close.map_or(0, |close| close + 1));
        match rest {
            [equals, body @ ..] if equals.is("=") => Ok(Definition {
                name: name.text.strip_prefix('*').unwrap_or(&name.text),
                offset,
                is_default,
                is_vector: options.iter().any(|option| option.is("vector")),
                body,
            }),
            _ => {
                let found = rest.first().unwrap_or(name);
                unexpected(found.offset, "'=' after the name", &found.text)
            }
        }
    }
}
