//! From paths to genes.

use std::fs::File;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::cutter::Cutter;
use super::document::{Document, Text};
use super::error::{AlignmentError, AlignmentErrors, Cause, in_file};
use super::gene::{Alignment, Loci, Options};
use super::warning::{AlignmentWarning, Notes, Topic};
use super::{copies, fasta, file_names, names, partition_file};
use crate::input::error::{Cause as General, InputError, Quoted, shown};
use crate::input::files::{find_files, real_path};
use crate::input::warning::Warning;
use crate::tree::Taxa;

fn open(path: &Path) -> Result<Text, AlignmentError> {
    let mut file = File::open(path).map_err(|error| InputError::io(path, error))?;
    Text::decode(path, &mut file)
}

/// Reads files, and folders to any depth. A partition file needs them to hold just one matrix.
pub(crate) fn read(
    paths: &[PathBuf],
    partition_file: Option<&Path>,
    options: Options,
) -> Result<Loci, AlignmentErrors> {
    let found = find_files(paths);
    let mut errors: Vec<AlignmentError> = found.errors.into_iter().map(Into::into).collect();
    let (mut documents, mut skipped) = (Vec::new(), found.skipped);
    let mut empty_folders = found.folders;
    // Files that may divide the alignment, with the error that each is if it does not.
    let (mut charsets, mut unless_used) = (Vec::new(), Vec::new());
    let own_partition_file = partition_file.map(real_path);
    for file in found.files {
        let in_folder = file.folder.is_some();
        if in_folder && (own_partition_file.as_ref()).is_some_and(|p| *p == real_path(&file.path)) {
            continue;
        }
        if in_folder && file_names::is_byproduct(&file.path) {
            skipped.push(file.path);
            continue;
        }
        let parsed = open(&file.path).map_err(|error| (error, None));
        let parsed = parsed.and_then(|text| Document::parse(text).map_err(|e| (e.0, Some(e.1))));
        match parsed {
            Ok(document) => documents.push(document),
            Err((error, text)) => {
                let is_bystander = is_bystander(&file.path, &error.cause);
                let may_divide = is_bystander && partition_file.is_none() && !options.one_gene;
                match text.filter(|text| may_divide && partition_file::has_charsets(&text.bytes)) {
                    Some(text) => {
                        charsets.push(text);
                        unless_used.push((!in_folder).then_some(error));
                        continue;
                    }
                    None if is_bystander && in_folder => {
                        skipped.push(file.path);
                        continue;
                    }
                    None => errors.push(error),
                }
            }
        }
        empty_folders.retain(|&folder| Some(folder) != file.folder);
    }
    let mut notes = Notes::default();
    let mut partitions = partition_file.map(open).transpose()?;
    let chosen = partition_file::choose(&charsets, &documents)?;
    for (position, (text, error)) in charsets.into_iter().zip(unless_used).enumerate() {
        match error {
            _ if chosen == Some(position) => {
                notes.add(Topic::FoundPartitions, shown(&text.path));
                partitions = Some(text);
            }
            Some(error) if chosen.is_none() => errors.push(error),
            _ => skipped.push(text.path),
        }
    }
    let no_alignments = |&folder: &usize| in_file(&paths[folder], Cause::NoAlignments);
    errors.extend(empty_folders.iter().map(no_alignments));
    if errors.is_empty() && documents.is_empty() {
        errors.push(InputError::new(General::NoFiles).into());
    }
    if !errors.is_empty() {
        return Err(AlignmentErrors(errors));
    }
    (skipped.iter()).for_each(|path| notes.add(Topic::NotAlignments, shown(path)));
    let mut loci = assemble(documents, partitions, options, notes)?;
    if !found.repeated.is_empty() {
        let warning = Warning::RepeatedFiles(found.repeated);
        loci.warnings.push(AlignmentWarning::General(warning));
    }
    Ok(loci)
}

/// Like [`read`], for one alignment and one partition file that are in memory.
#[allow(dead_code, reason = "tests and the fuzz target call it")]
pub(crate) fn read_bytes(
    mut alignment: &[u8],
    partitions: Option<&[u8]>,
    options: Options,
) -> Result<Loci, AlignmentErrors> {
    let document =
        Document::parse(Text::decode(Path::new("x"), &mut alignment)?).map_err(|e| e.0)?;
    let partitions = partitions.map(|mut bytes| Text::decode(Path::new("parts"), &mut bytes));
    let partitions = partitions.transpose()?;
    assemble(vec![document], partitions, options, Notes::default())
}

/// Whether neither a file's name nor its content promises an alignment.
fn is_bystander(path: &Path, cause: &Cause) -> bool {
    match cause {
        Cause::NoMatrix | Cause::NotAlignment("a file of trees") => true,
        Cause::NotAlignment(_) | Cause::General(General::Empty | General::Packed(_)) => {
            !file_names::promises_alignment(path)
        }
        _ => false,
    }
}

fn assemble(
    mut documents: Vec<Document>,
    partitions: Option<Text>,
    options: Options,
    mut notes: Notes,
) -> Result<Loci, AlignmentErrors> {
    let from_fasta = documents.iter_mut().filter(|document| document.is_fasta);
    fasta::settle_names(
        from_fasta.flat_map(|d| &mut d.matrices).collect(),
        &mut notes,
    );
    names::name_individuals(&mut documents);
    let joined = names::join_spellings(&mut documents);
    let matrices = documents.iter().map(|d| d.matrices.len()).sum();
    let partitions = match &partitions {
        Some(text) if matrices > 1 => {
            let cause = Cause::SeveralAlignments(matrices);
            return Err(in_file(&text.path, cause).into());
        }
        Some(text) => {
            let file = partition_file::parse(&text.bytes).map_err(|fault| text.locate(fault))?;
            Some((text, file))
        }
        None => None,
    };
    let rows = documents
        .iter()
        .flat_map(|d| &d.matrices)
        .flat_map(|m| &m.rows);
    let taxa = Taxa::new(rows.map(|row| row.name.clone()));
    let mut cutter = Cutter::new(options, notes);
    let partitions = partitions.as_ref().map(|(text, file)| (*text, file));
    let outcomes = documents.into_iter().map(|d| cutter.add(&d, partitions));
    let errors: Vec<AlignmentError> = outcomes.filter_map(Result::err).collect();
    if !errors.is_empty() {
        return Err(AlignmentErrors(errors));
    }
    let (mut genes, mut notes) = (cutter.genes, cutter.notes);
    let errors = copies::check(&genes, &mut notes);
    if !errors.is_empty() {
        return Err(AlignmentErrors(errors));
    }
    names::make_distinct(&mut genes)?;
    note_identical_genes(&genes, &mut notes);
    let mut warnings = notes.into_warnings();
    if !joined.is_empty() {
        warnings.push(AlignmentWarning::General(Warning::SpellingsJoined(joined)));
    }
    let has_species = !cutter.species.is_empty();
    Ok(Loci {
        genes,
        taxa,
        species_partition: has_species.then(|| cutter.species.into_iter().collect()),
        warnings,
    })
}

/// A gene that is there twice, perhaps in two formats, would count twice.
fn note_identical_genes(genes: &[Alignment], notes: &mut Notes) {
    let mut seen = FxHashMap::default();
    for gene in genes.iter().filter(|gene| gene.sites() > 0) {
        if let Some(other) = seen.insert((gene.taxa.names(), &gene.rows), &gene.name) {
            let pair = format!("{} and {}", Quoted(other), Quoted(&gene.name));
            notes.add(Topic::IdenticalGenes, pair);
        }
    }
}
