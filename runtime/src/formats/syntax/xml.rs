//! XML as a tree of elements. No entity is expanded but XML's own five, and no DTD is read.

use std::borrow::Cow;

use quick_xml::events::attributes::Attributes;
use quick_xml::events::{BytesRef, BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use crate::error::{Error, Result};
use crate::formats::limits::Total;
use crate::formats::source::{At, Source};
use crate::words::{one_line, quote};

const MAX_ATTRIBUTES: usize = 256;

#[derive(Default)]
pub struct Element<'t> {
    /// Without its namespace prefix.
    pub name: &'t str,
    pub at: At,
    pub attributes: Box<[Attribute<'t>]>,
    pub children: Vec<Element<'t>>,
    /// The text directly inside, without the space around it.
    text: String,
    pub text_at: At,
}

pub struct Attribute<'t> {
    pub name: &'t str,
    pub value: Cow<'t, str>,
    pub at: At,
}

impl<'t> Element<'t> {
    pub fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }

    pub fn attribute(&self, name: &str) -> Option<&Attribute<'t>> {
        self.attributes.iter().find(|attribute| attribute.name.eq_ignore_ascii_case(name))
    }

    pub fn value(&self, attribute: &str) -> Option<&str> {
        self.attribute(attribute).map(|attribute| &*attribute.value)
    }

    /// The text directly inside, without the space around it.
    pub fn text(&self) -> &str {
        &self.text
    }

    fn add_text(&mut self, text: &str, at: At) {
        if !self.text.is_empty() {
            self.text.push_str(text);
        } else if let start @ 1.. = text.trim_start().len() {
            self.text.push_str(text.trim_start());
            self.text_at = at + text.len() - start;
        }
    }
}

/// The outermost elements of a file.
pub fn parse<'t>(source: &'t Source) -> Result<Vec<Element<'t>>> {
    // The parser would skip a byte-order mark without counting it.
    let text = source.text.trim_start_matches('\u{feff}');
    let (mut reader, start) = (Reader::from_str(text), source.at(text));
    // The element that is being read, and those around it. The outermost stands for the file.
    let (mut current, mut outer) = (Element::default(), Vec::new());
    loop {
        let at = start + reader.buffer_position() as usize;
        let event = reader.read_event();
        match event
            .map_err(|cause| invalid(source, start + reader.error_position() as usize, cause))?
        {
            Event::Start(tag) => {
                source.check_depth(outer.len() + 1, at)?;
                outer.push(std::mem::replace(&mut current, element(source, &tag, at)?));
            }
            Event::Empty(tag) => current.children.push(element(source, &tag, at)?),
            Event::End(_) => {
                let parent = outer.pop().ok_or_else(|| invalid(source, at, "nothing is open"))?;
                let mut child = std::mem::replace(&mut current, parent);
                child.children.shrink_to_fit();
                child.text.truncate(child.text.trim_end().len());
                current.children.push(child);
            }
            Event::Text(text) => current.add_text(&text, at),
            Event::CData(text) => current.add_text(&text, at),
            Event::GeneralRef(name) => {
                current.add_text(character(source, &name, at)?.encode_utf8(&mut [0; 4]), at);
            }
            Event::Comment(_) | Event::Decl(_) | Event::PI(_) | Event::DocType(_) => {}
            Event::Eof if !outer.is_empty() => {
                let cause = format!("this {} is never closed", quote(current.name));
                return Err(invalid(source, current.at, cause));
            }
            Event::Eof if !current.text().is_empty() => {
                return Err(invalid(source, current.text_at, "this text stands in no element"));
            }
            Event::Eof => return Ok(current.children),
        }
    }
}

fn invalid(source: &Source, at: At, cause: impl ToString) -> Error {
    source.invalid(at, "XML", one_line(&cause.to_string()))
}

/// The element that starts at `at`. Its parts are slices of the file, which gives their places.
fn element<'t>(source: &'t Source, tag: &BytesStart, at: At) -> Result<Element<'t>> {
    let inside = source.text.get(at + 1..at + 1 + tag.len()).unwrap_or_default();
    let name = inside.get(..tag.name().0.len()).unwrap_or_default();
    let mut attributes = Vec::new();
    for attribute in Attributes::new(inside, name.len()) {
        let attribute = attribute.map_err(|cause| invalid(source, at, cause))?;
        let (name, at) = (attribute.key.0, source.at(attribute.key.0));
        if attributes.len() == MAX_ATTRIBUTES {
            return Err(source.error(at, "this element has more attributes than the limit of 256"));
        }
        let value = attribute.normalized_value(XmlVersion::Implicit1_0);
        attributes.push(Attribute {
            name,
            value: value.map_err(|cause| invalid(source, at, cause))?,
            at,
        });
    }
    source.count(Total::Values, 1 + attributes.len(), at)?;
    let name = name.rsplit(':').next().unwrap_or_default();
    Ok(Element { name, at, attributes: attributes.into(), text_at: at, ..Element::default() })
}

/// What `&#233;` or `&amp;` stands for.
fn character(source: &Source, name: &BytesRef, at: At) -> Result<char> {
    let numbered = name.resolve_char_ref().map_err(|cause| invalid(source, at, cause))?;
    let named = || quick_xml::escape::resolve_xml_entity(name)?.chars().next();
    numbered.or_else(named).ok_or_else(|| {
        source.error(
            at,
            format!("entities are not expanded; write out what {} stands for", quote(name)),
        )
    })
}
