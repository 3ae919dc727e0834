//! A table as a spreadsheet saves it: finds the separator and the header, and lists the rows.

use csv::{ReaderBuilder, StringRecord};

use super::fields::{self, Field, Role};
use crate::error::Result;
use crate::formats::limits::Total;
use crate::formats::source::{At, Source, Unit};
use crate::formats::time::{Quantity, unit};
use crate::words::{quote, some};

/// How many rows may stand above the header.
const TITLE_ROWS: usize = 30;

/// A cell that is not blank.
#[derive(Debug, Clone)]
pub struct Cell {
    pub column: usize,
    pub text: String,
    pub at: At,
}

pub struct Sheet {
    pub separator: u8,
    /// The header's cells and what they mean, by column. A blank one has no text.
    pub columns: Vec<(String, Field)>,
    pub at: At,
    /// The column that is taken for the nodes' names, although its title is not known.
    pub guessed_names: Option<usize>,
    /// Where the rows start.
    body: At,
}

fn records(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true).from_reader(text.as_bytes())
}

/// `pred 1` and `pred 2` are both columns of predecessors.
fn column(name: &str) -> (String, Field) {
    let name = name.trim().trim_start_matches('#').trim().trim_matches('"');
    let numbered = Field::of(name.trim_end_matches(|c: char| c.is_ascii_digit()));
    let field = if numbered.role == Role::Predecessors { numbered } else { Field::of(name) };
    (name.into(), field)
}

/// Of `Task ID` and `Vertex ID`, the first names the task, unless another column does.
fn mark_the_task(columns: &mut [(String, Field)]) {
    let names =
        || columns.iter().enumerate().filter(|(_, (_, f))| matches!(f.role, Role::Id | Role::Name));
    let task = names().find(|(_, (key, _))| {
        names().take(16).any(|(_, (other, _))| fields::names_the_task(key, other))
    });
    if let Some((task, _)) = task.filter(|_| columns.iter().all(|(_, f)| f.role != Role::Task)) {
        columns[task].1 = Field::of("task");
    }
}

impl Sheet {
    /// Finds a header that names nodes and their WCETs or predecessors.
    pub fn find(source: &Source) -> Option<Self> {
        let mut unnamed = Vec::new();
        for sheet in Self::headers(source) {
            if [Role::Id, Role::Name, Role::Task, Role::Label].iter().any(|&role| sheet.has(role)) {
                return Some(sheet);
            }
            unnamed.extend(sheet.with_guessed_names());
        }
        // A title above the header may hold a word such as "time", but hardly two such words.
        unnamed.into_iter().min_by_key(|sheet| !(sheet.has_wcets() && sheet.has_edges()))
    }

    /// Takes the nodes' names from the first column with an unknown title, or with none.
    fn with_guessed_names(mut self) -> Option<Self> {
        let unknown =
            |(name, field): &(String, Field)| field.role == Role::Unknown && !name.is_empty();
        let untitled = || self.columns[0].0.is_empty().then_some(0);
        let column = self.columns.iter().position(unknown).or_else(untitled)?;
        self.columns[column].1 = Field::of("name");
        Some(Self { guessed_names: Some(column), ..self })
    }

    /// The rows near the top that name WCETs or predecessors, under each separator that they hold.
    fn headers(source: &Source) -> impl Iterator<Item = Self> {
        let start = &source.text[..source.text.floor_char_boundary(1 << 16)];
        let lines = start.split_inclusive('\n').filter(|line| !line.trim().is_empty());
        // Line by line, so that a stray quote in a title cannot swallow the header.
        lines.take(TITLE_ROWS).flat_map(move |line| {
            let at = source.at(line);
            let separators = b",;\t|".iter().filter(|sign| line.as_bytes().contains(sign));
            separators.filter_map(move |&separator| {
                let (mut reader, mut record) =
                    (records(&start[at..], separator), StringRecord::new());
                reader.read_record(&mut record).ok()?;
                let mut columns: Vec<_> = record.iter().take(1000).map(column).collect();
                mark_the_task(&mut columns);
                let body = at + reader.position().byte() as usize;
                let sheet = Self { separator, columns, at, body, guessed_names: None };
                // A row such as `task,3,c` is data, whatever its words could mean.
                let figures = record.iter().any(is_figure);
                ((sheet.has_wcets() || sheet.has_edges()) && !figures).then_some(sheet)
            })
        })
    }

    /// A table without a header, if its first row reads as a name and a WCET.
    pub fn assume(source: &Source, names: &[&str]) -> Option<Self> {
        let line = source.text.lines().find(|line| !line.trim().is_empty())?;
        let at = source.at(line);
        b";\t,".iter().find_map(|&separator| {
            let record = records(line, separator).into_records().next()?.ok()?;
            let columns = names.iter().copied().map(column).collect();
            is_figure(record.get(1)?).then_some(Self {
                separator,
                columns,
                at,
                body: at,
                guessed_names: None,
            })
        })
    }

    pub fn has(&self, role: Role) -> bool {
        self.position(role).is_some()
    }

    fn has_wcets(&self) -> bool {
        self.columns.iter().any(|(_, field)| field.wcet_rank().is_some())
    }

    pub fn has_edges(&self) -> bool {
        self.has(Role::Predecessors) || self.has(Role::Successors)
    }

    pub fn position(&self, role: Role) -> Option<usize> {
        self.columns.iter().position(|(_, field)| field.role == role)
    }

    /// The rows of nodes. A first row that holds nothing but units gives them to its columns.
    pub fn take_rows(&mut self, source: &Source) -> Result<Vec<Vec<Cell>>> {
        let blank = |c: char| c.is_whitespace() || ",;|\"".contains(c);
        let title = source.text[..self.at].lines().map(|line| line.trim_matches(blank));
        let title: Vec<_> =
            title.filter(|line| !line.is_empty() && !line.starts_with("sep=")).collect();
        if !title.is_empty() {
            source.note(format!("ignored what stands above the header: {}", some(title)));
        }
        match self.guessed_names.map(|column| self.columns[column].0.as_str()) {
            Some("") => source.note("the nodes' names are taken from the first column"),
            Some(title) => {
                source.note(format!("the nodes' names are taken from column {}", quote(title)))
            }
            None => {}
        }
        let mut rows = self.rows(source)?;
        let units = rows.first().and_then(|row| {
            let units = row.iter().map(|cell| {
                self.columns.get(cell.column).filter(|(_, field)| field.is_time())?;
                Some((cell.column, unit(cell.text.trim_matches(['(', ')', '[', ']']))?))
            });
            units.collect::<Option<Vec<_>>>()
        });
        if let Some(units) = units {
            for (column, unit) in units {
                let (name, field) = &mut self.columns[column];
                if ![Unit::Open, Unit::Known(unit)].contains(&field.unit(Unit::Open)) {
                    let cause =
                        format!("this row and the header give {} different units", quote(name));
                    return Err(source.error(rows[0][0].at, cause));
                }
                *field = field.with_unit(unit);
            }
            rows.remove(0);
        }
        Ok(rows)
    }

    /// The rows below the header, but for blank ones and comments.
    fn rows(&self, source: &Source) -> Result<Vec<Vec<Cell>>> {
        let body = &source.text[self.body..];
        let (mut reader, mut record) = (records(body, self.separator), StringRecord::new());
        let cells = body.bytes().filter(|&byte| byte == self.separator).count();
        source.count(Total::Values, cells, self.body)?;
        let mut rows = Vec::new();
        loop {
            let start = reader.position().byte() as usize;
            let failed = |cause| source.error(self.body + start, format!("not valid CSV: {cause}"));
            if !reader.read_record(&mut record).map_err(failed)? {
                return Ok(rows);
            }
            let written = body.get(start..reader.position().byte() as usize).unwrap_or_default();
            let written = written.trim_start_matches('\n');

            // The parser lets an open quote take the rest of the file.
            if record.iter().any(|cell| cell.contains('\n'))
                && written.matches('"').count() % 2 == 1
            {
                return Err(source.error(source.at(written), "a quote in this row is never closed"));
            }
            let (mut cells, mut at) = (Vec::new(), source.at(written));
            for (column, raw) in record.iter().enumerate() {
                let quoted = source.text.as_bytes().get(at) == Some(&b'"');
                if !raw.trim().is_empty() {
                    let at = at + raw.len() - raw.trim_start().len();
                    cells.push(Cell { column, text: raw.trim().into(), at });
                }
                at += raw.len() + 1 + if quoted { 2 + raw.matches('"').count() } else { 0 };
            }
            // `#1,3,` is a node.
            let figure = cells.iter().any(|cell| is_figure(&cell.text));
            if cells.first().is_some_and(|first| figure || !first.text.starts_with('#')) {
                source.count(Total::Rows, 1, cells[0].at)?;
                cells.shrink_to_fit();
                rows.push(cells);
            }
        }
    }
}

fn is_figure(cell: &str) -> bool {
    let digits = cell.trim().replace(',', ".");
    Quantity::parse(&digits).is_ok()
}
