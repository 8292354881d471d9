//! From lists such as `1-90\3 coi 200-.` to the sites or taxa that they mean.

use super::commands::{Command, Definition};
use super::error::{Cause, Parsed, fault, unexpected};
use crate::input::lexer::Token;
use crate::input::names::Index;

#[derive(Clone, Debug)]
pub(super) struct Set {
    pub name: String,
    pub offset: usize,
    /// Sorted, distinct, and counted from 0.
    pub members: Vec<usize>,
}

pub(super) struct Partition {
    pub name: String,
    pub offset: usize,
    pub is_default: bool,
    pub parts: Vec<Set>,
}

impl Partition {
    pub fn has_parts_of(&self, other: &Self) -> bool {
        let members = self.parts.iter().map(|part| &part.members);
        members.eq(other.parts.iter().map(|part| &part.members))
    }
}

/// Numbered things, and the sets of them that have been defined so far.
pub(super) struct Universe {
    /// What one of them is called in a message.
    what: &'static str,
    count: usize,
    labels: Option<Index>,
    pub sets: Vec<Set>,
    set_names: Index,
    /// How many more members may be listed, so that a short file cannot fill the memory.
    allowance: usize,
}

impl Universe {
    pub fn numbered(what: &'static str, count: usize) -> Self {
        Self {
            what,
            count,
            labels: None,
            sets: Vec::new(),
            set_names: Index::default(),
            allowance: count.saturating_mul(32).saturating_add(1 << 20),
        }
    }

    pub fn of_taxa(names: &[String]) -> Self {
        Self {
            labels: Some(Index::new(names.iter().map(String::as_str))),
            ..Self::numbered("taxon", names.len())
        }
    }

    /// Adds a charset or taxset. Files often repeat one for each program.
    pub fn define(&mut self, definition: &Definition, body: &[Token]) -> Parsed<()> {
        let (name, offset) = (definition.name.to_owned(), definition.offset);
        if definition.is_vector {
            return fault(offset, Cause::Unsupported("a set in vector format"));
        }
        let members = self.members(body)?;
        let is_repeat = |set: usize| self.sets[set].members == members;
        if self.set_names.find(&name).is_some_and(is_repeat) {
            return Ok(());
        }
        if self.set_names.find_exact(&name).is_some() {
            return fault(offset, Cause::Redefined(name));
        }
        self.set_names.add(&name, self.sets.len());
        self.sets.push(Set {
            name,
            offset,
            members,
        });
        Ok(())
    }

    fn label(&self, token: &Token) -> Option<usize> {
        self.labels.as_ref()?.find(&token.text)
    }

    /// Splits words at the marks of a range, unless they are names, such as `uce-12`.
    fn pieces(&self, tokens: &[Token]) -> Vec<Token> {
        let mut pieces = Vec::new();
        for token in tokens.iter().filter(|token| !token.is(",")) {
            let is_name = self.label(token).or(self.set_names.find(&token.text));
            let is_numeric = !token.text.contains(char::is_alphabetic) && self.labels.is_none();
            if token.is_quoted || is_name.is_some() && !is_numeric {
                pieces.push(token.clone());
                continue;
            }
            let marks = ['-', '\\', '/', '\u{2013}'];
            for piece in token.text.split_inclusive(marks) {
                let (word, mark) = piece.split_at(piece.trim_end_matches(marks).len());
                let texts = [word, mark].into_iter().filter(|text| !text.is_empty());
                pieces.extend(texts.map(|text| Token {
                    text: text.to_owned(),
                    offset: token.offset,
                    is_quoted: false,
                }));
            }
        }
        pieces
    }

    /// The number, from 1, at one end of a range.
    fn bound(&self, token: &Token) -> Parsed<usize> {
        match (token.number(), self.label(token)) {
            (Some(number), Some(label)) if number != label + 1 => {
                fault(token.offset, Cause::NameOrNumber(token.text.clone()))
            }
            (Some(number), _) => Ok(number),
            (_, Some(label)) => Ok(label + 1),
            _ if token.is(".") => Ok(self.count),
            _ => fault(
                token.offset,
                Cause::UnknownMember(token.text.clone(), self.what),
            ),
        }
    }

    fn range(&self, from: usize, to: usize, step: usize, offset: usize) -> Parsed<Vec<usize>> {
        if from > to {
            return fault(offset, Cause::Backwards(from, to));
        }
        let last = to - (to - from) % step;
        if from == 0 || last > self.count {
            let cause = Cause::OutOfRange {
                what: self.what,
                number: if from == 0 { 0 } else { to },
                count: self.count,
            };
            return fault(offset, cause);
        }
        Ok((from - 1..last).step_by(step).collect())
    }

    /// Takes the first item off a list that is not empty.
    fn item(&self, list: &mut &[Token]) -> Parsed<Vec<usize>> {
        let first = &list[0];
        if let [_, dash, last, rest @ ..] = *list
            && dash.is_any(&["-", "\u{2013}"])
        {
            let (mut step, from, to) = (1, self.bound(first)?, self.bound(last)?);
            *list = rest;
            if let [slash, size, rest @ ..] = rest
                && slash.is_any(&["\\", "/"])
            {
                let Some(size) = size.number().filter(|&size| size > 0) else {
                    return unexpected(size.offset, "a step such as 3", &size.text);
                };
                (step, *list) = (size, rest);
            }
            return self.range(from, to, step, first.offset);
        }
        *list = &list[1..];
        let set = self.set_names.find(&first.text);
        match (self.label(first), set.filter(|_| first.number().is_none())) {
            (Some(label), _) => Ok(vec![label]),
            (_, Some(set)) => Ok(self.sets[set].members.clone()),
            _ if first.is("all") => Ok((0..self.count).collect()),
            _ => {
                let number = self.bound(first)?;
                self.range(number, number, 1, first.offset)
            }
        }
    }

    pub fn members(&mut self, tokens: &[Token]) -> Parsed<Vec<usize>> {
        let pieces = self.pieces(tokens);
        let (mut list, mut members) = (&pieces[..], Vec::new());
        while let Some(first) = list.first() {
            let item = self.item(&mut list)?;
            self.spend(item.len(), first.offset)?;
            members.extend(item);
        }
        members.sort_unstable();
        members.dedup();
        Ok(members)
    }

    fn spend(&mut self, count: usize, offset: usize) -> Parsed<()> {
        let Some(left) = self.allowance.checked_sub(count) else {
            return fault(offset, Cause::TooManySets);
        };
        self.allowance = left;
        Ok(())
    }

    /// Reads `a: 1-9, b: coi`, or MrBayes' `partition`, which has the form `2: 1-9, coi`.
    pub fn partition(&mut self, command: &Command) -> Parsed<Partition> {
        let definition = command.definition()?;
        let offset = definition.offset;
        // IQ-TREE puts a model's parameters in braces, with commas.
        let mut depth = 0_usize;
        let outside_braces = definition.body.iter().filter(|token| {
            depth += usize::from(token.is("{"));
            let is_outside = depth == 0;
            depth = depth.saturating_sub(usize::from(token.is("}")));
            is_outside
        });
        let body: Vec<Token> = outside_braces.cloned().collect();
        let (stated, body) = match &body[..] {
            [count, colon, rest @ ..] if command.word.is("partition") && colon.is(":") => {
                (count.number(), rest)
            }
            body => (None, body),
        };
        let mut parts = Vec::new();
        if definition.is_vector {
            parts = self.vector(body, offset)?;
        } else {
            for part in body.split(|t| t.is(",")).filter(|part| !part.is_empty()) {
                let fallback = format!("{}_{}", definition.name, parts.len() + 1);
                parts.push(self.part(part, fallback)?);
            }
        }
        if let Some(expected) = stated.filter(|&stated| stated != parts.len()) {
            let found = parts.len();
            return fault(offset, Cause::WrongPartCount { found, expected });
        }
        Ok(Partition {
            name: definition.name.to_owned(),
            offset,
            is_default: definition.is_default,
            parts,
        })
    }

    fn part(&mut self, tokens: &[Token], fallback: String) -> Parsed<Set> {
        let offset = tokens[0].offset;
        let colon = tokens.iter().position(|token| token.is(":"));
        let (label, list) = tokens.split_at(colon.map_or(0, |colon| colon + 1));
        // A part that is one charset takes its name, since IQ-TREE's labels are models.
        if let ([only], None) = (list, &self.labels)
            && let Some(set) = self.set_names.find(&only.text)
        {
            self.spend(self.sets[set].members.len(), offset)?;
            return Ok(self.sets[set].clone());
        }
        let words = label.iter().filter(|token| !token.is(":"));
        let label: Vec<&str> = words.map(|token| token.text.as_str()).collect();
        let name = Some(label.join(" ")).filter(|name| !name.is_empty());
        Ok(Set {
            name: name.unwrap_or(fallback),
            offset,
            members: self.members(list)?,
        })
    }

    fn vector(&self, labels: &[Token], offset: usize) -> Parsed<Vec<Set>> {
        if labels.len() != self.count {
            let found = labels.len().to_string();
            return unexpected(offset, "as many labels as the matrix has members", &found);
        }
        let (mut parts, mut names) = (Vec::new(), Index::default());
        for (member, label) in labels.iter().enumerate() {
            let part = names.find_exact(&label.text).unwrap_or_else(|| {
                names.add(&label.text, parts.len());
                parts.push(Set {
                    name: label.text.clone(),
                    offset: label.offset,
                    members: Vec::new(),
                });
                parts.len() - 1
            });
            parts[part].members.push(member);
        }
        Ok(parts)
    }
}
