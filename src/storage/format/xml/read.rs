//! Reads XML documents as structs, and infers their type.

use arrow::array::{ArrayRef, StringViewArray};
use sxd_document::Package;
use sxd_document::dom::{ChildOfElement, ChildOfRoot, Element};

use super::Xml;
use crate::error::{Result, unsupported};
use crate::storage::format::infer;
use crate::storage::format::text::records::Records;
use crate::types::arrow::{Offsets, list_of, map_of, struct_of};
use crate::types::decimal::Digits;
use crate::types::json_text::MAX_DEPTH;
use crate::types::{DataType, StructField};

/// `None` if the text is not well formed, or nests too deeply. No entity of its own is ever expanded.
pub(crate) fn parse(text: &str) -> Option<Package> {
    fn is_shallow(element: Element, depth: usize) -> bool {
        depth < MAX_DEPTH
            && element
                .children()
                .into_iter()
                .filter_map(ChildOfElement::element)
                .all(|child| is_shallow(child, depth + 1))
    }
    sxd_document::parser::parse(text).ok().filter(|package| root_of(package).is_some_and(|root| is_shallow(root, 0)))
}

fn root_of(package: &Package) -> Option<Element<'_>> {
    package.as_document().root().children().into_iter().find_map(ChildOfRoot::element)
}

/// An element, or an attribute, under the name of its field.
#[derive(Clone, Default)]
struct Node {
    name: String,
    text: String,
    children: Vec<Node>,
}

/// A node, or NULL, and the record that it is part of.
type Cell<'a> = (usize, Option<&'a Node>);

impl Xml {
    fn document(&self, text: &str) -> Option<Node> {
        root_of(&parse(text)?).map(|root| self.node(root))
    }

    fn node(&self, element: Element) -> Node {
        let leaf = |name: String, text: &str| Node {
            name,
            text: if self.trims { text.trim() } else { text }.into(),
            children: Vec::new(),
        };
        let spelt = |prefix: Option<&str>, name: &str| match prefix {
            Some(prefix) if !self.ignores_namespaces => format!("{prefix}:{name}"),
            _ => name.to_owned(),
        };
        let text: String =
            element.children().into_iter().filter_map(ChildOfElement::text).map(|text| text.text()).collect();
        let mut node = leaf(spelt(element.preferred_prefix(), element.name().local_part()), &text);
        for attribute in element.attributes().into_iter().filter(|_| !self.excludes_attributes) {
            let name = spelt(attribute.preferred_prefix(), attribute.name().local_part());
            node.children.push(leaf(format!("{}{name}", self.attribute_prefix), attribute.value()));
        }
        node.children
            .extend(element.children().into_iter().filter_map(ChildOfElement::element).map(|child| self.node(child)));
        if !node.children.is_empty() && !text.trim().is_empty() {
            node.children.push(leaf(self.value_tag.clone(), &text));
        }
        node
    }

    pub(in crate::storage::format) fn infer_value(&self, text: &str) -> Option<DataType> {
        self.document(text).map(|root| self.type_of(&[&root]))
    }

    fn type_of_text(&self, text: &str) -> DataType {
        let digits = Digits::parse(text);
        let decimal =
            digits.as_ref().filter(|digits| self.prefers_decimals && digits.scale() >= 0).and_then(Digits::exact);
        match (infer::type_of_field(text), decimal) {
            _ if text.is_empty() => DataType::Null,
            _ if !self.infers_types => DataType::String,
            (DataType::Integer | DataType::Long, _) => DataType::Long,
            (DataType::Boolean, _) => DataType::Boolean,
            (_, Some((_, precision, scale))) => DataType::Decimal(precision, scale),
            // Unlike CSV, XML takes neither `NaN` nor `1d` for a number.
            _ if digits.is_some() => DataType::Double,
            _ => self.common.dates.infer(text, self.prefers_dates).unwrap_or(DataType::String),
        }
    }

    /// The type for all of these nodes. A name that comes twice in one of them is an array.
    fn type_of(&self, nodes: &[&Node]) -> DataType {
        let mut names: Vec<&str> =
            nodes.iter().flat_map(|node| &node.children).map(|child| child.name.as_str()).collect();
        if names.is_empty() {
            let types = nodes.iter().map(|node| self.type_of_text(&node.text));
            return types.fold(DataType::Null, |known, next| infer::merge(&known, &next));
        }
        names.extend(
            nodes
                .iter()
                .any(|node| node.children.is_empty() && !node.text.is_empty())
                .then_some(self.value_tag.as_str()),
        );
        names.sort_unstable();
        names.dedup();
        let field = |name: &str| {
            let found: Vec<Vec<&Node>> = nodes.iter().map(|node| self.named(node, name)).collect();
            let one = self.type_of(&found.concat());
            StructField::new(
                name,
                if found.iter().any(|found| found.len() > 1) { DataType::array(one, true) } else { one },
                true,
            )
        };
        DataType::Struct(names.into_iter().map(field).collect())
    }

    /// The text of an element without children is its own value field.
    fn named<'a>(&self, node: &'a Node, name: &str) -> Vec<&'a Node> {
        match node.children.is_empty() && name == self.value_tag && !node.text.is_empty() {
            true => vec![node],
            false => node.children.iter().filter(|child| child.name == name).collect(),
        }
    }

    pub(in crate::storage::format) fn read_values(&self, texts: &StringViewArray, to: &DataType) -> Result<ArrayRef> {
        let (texts, mut records): (Vec<_>, _) = (texts.iter().collect(), Records::default());
        let mut documents: Vec<Option<Node>> = texts.iter().map(|text| self.document((*text)?)).collect();
        for (text, document) in texts.iter().zip(&documents) {
            let row = records.push(1);
            if text.is_some() && document.is_none() {
                records.reject(row, || "the XML is not well formed".into());
            }
        }
        let mut columns = self.rows(&documents, to, &mut records)?;
        if (0..texts.len()).any(|row| records.is_malformed(row)) {
            for (row, document) in documents.iter_mut().enumerate() {
                document.iter_mut().filter(|_| records.is_malformed(row)).for_each(|root| self.cut_at_misfit(root, to));
            }
            columns = self.rows(&documents, to, &mut records)?;
        }
        records.into_structs(&self.common, to.fields(), columns, &texts)
    }

    fn rows(&self, documents: &[Option<Node>], to: &DataType, records: &mut Records) -> Result<Vec<ArrayRef>> {
        self.fields(&documents.iter().map(Option::as_ref).enumerate().collect::<Vec<_>>(), to.fields(), records)
    }

    /// Spark stops reading a record at the first element that does not fit.
    fn cut_at_misfit(&self, root: &mut Node, to: &DataType) {
        let fits = |child: &Node| {
            let (alone, mut records) = (Node { children: vec![child.clone()], ..Node::default() }, Records::default());
            let row = records.push(1);
            self.rows(&[Some(alone)], to, &mut records).is_ok() && !records.is_malformed(row)
        };
        root.children = std::mem::take(&mut root.children).into_iter().take_while(fits).collect();
    }

    fn fields(&self, cells: &[Cell], fields: &[StructField], records: &mut Records) -> Result<Vec<ArrayRef>> {
        let column = |field: &StructField| {
            let found: Vec<Vec<Cell>> = cells
                .iter()
                .map(|(row, node)| {
                    node.iter().flat_map(|node| self.named(node, &field.name)).map(|node| (*row, Some(node))).collect()
                })
                .collect();
            let Some(element) = field.data_type.element() else {
                let last: Vec<Cell> = found
                    .iter()
                    .zip(cells)
                    .map(|(found, (row, _))| found.last().copied().unwrap_or((*row, None)))
                    .collect();
                return self.column(&last, &field.data_type, &field.name, records);
            };
            let nulls = Some(found.iter().map(|found| !found.is_empty()).collect());
            list_of(
                Offsets::from_lengths(found.iter().map(Vec::len)),
                self.column(&found.concat(), element, &field.name, records)?,
                nulls,
            )
        };
        fields.iter().map(column).collect()
    }

    fn column(&self, cells: &[Cell], to: &DataType, name: &str, records: &mut Records) -> Result<ArrayRef> {
        let nulls = Some(cells.iter().map(|(_, node)| node.is_some()).collect());
        match to {
            DataType::Struct(fields) => struct_of(fields, self.fields(cells, fields, records)?, nulls, cells.len()),
            DataType::Map(_, value, _) => {
                let entries = cells
                    .iter()
                    .flat_map(|(row, node)| node.iter().flat_map(|node| &node.children).map(|child| (*row, child)));
                let keys = StringViewArray::from_iter_values(entries.clone().map(|(_, child)| &child.name));
                let values = self.column(
                    &entries.map(|(row, child)| (row, Some(child))).collect::<Vec<_>>(),
                    value,
                    name,
                    records,
                )?;
                let lengths = cells.iter().map(|(_, node)| node.map_or(0, |node| node.children.len()));
                map_of(Offsets::from_lengths(lengths), std::sync::Arc::new(keys), values, nulls)
            }
            DataType::Array(..) | DataType::Variant => {
                Err(unsupported(format_args!("{} at this place in XML", to.sql())))
            }
            _ => {
                let is_part =
                    |child: &Node| !child.name.starts_with(&self.attribute_prefix) && child.name != self.value_tag;
                if cells.iter().any(|(_, node)| node.is_some_and(|node| node.children.iter().any(is_part)))
                    && *to == DataType::String
                {
                    return Err(unsupported(format_args!(
                        "reading the element `{name}`, which has elements, as a STRING"
                    )));
                }
                let spelling = self.common.dates.spelling(to);
                let text = |(row, node): &Cell<'_>| {
                    let text = &(*node)?.text;
                    let is_null =
                        self.null_value.as_ref() == Some(text) || (text.is_empty() && *to != DataType::String);
                    let canonical = spelling.canonical(Some(text).filter(|_| !is_null)?).map(|text| text.into_owned());
                    if canonical.is_none() {
                        records.reject_value(*row, name, text, to);
                    }
                    canonical
                };
                let texts = cells.iter().map(text).collect();
                records.typed(texts, name, to, self.common.zone, |at| cells[at].0)
            }
        }
    }
}
