//! XPath 1.0.

use arrow::array::ArrayRef;
use sxd_document::dom::{ChildOfElement, ChildOfRoot, Element};
use sxd_xpath::nodeset::Node;
use sxd_xpath::{Context, Factory, Value as Found};

use crate::error::{Result, err, excerpt};
use crate::functions::kernel::{Arguments, Kernel, Output};
use crate::functions::{Function, Invocation, Typed, scalar};
use crate::storage::parse_xml;
use crate::types::DataType::{self, Boolean, Double, Float, Integer, Long, Short, String as Text};

/// The parser of paths calls itself for each level.
const MAX_PATH_BYTES: usize = 1000;

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    scalar("xpath", 2..=2, |call| {
        query(call, kernel!(strict, "xpath", |args| run(args, node_values)), DataType::array(Text, true))
    }),
    scalar("xpath_string", 2..=2, |call| {
        query(call, kernel!(strict, "xpath_string", |args| run(args, |found| found.string())), Text)
    }),
    scalar("xpath_boolean", 2..=2, |call| {
        query(call, kernel!(strict, "xpath_boolean", |args| run(args, |found| found.boolean())), Boolean)
    }),
    scalar("xpath_double,xpath_number", 2..=2, |call| query(call, NUMBER, Double)),
    scalar("xpath_float", 2..=2, |call| query(call, NUMBER, Float)),
    scalar("xpath_long", 2..=2, |call| {
        query(call, kernel!(strict, "xpath_long", |args| run(args, |found| found.number() as i64)), Long)
    }),
    scalar("xpath_int", 2..=2, |call| query(call, INTEGER, Integer)),
    scalar("xpath_short", 2..=2, |call| query(call, INTEGER, Short)),
];

const NUMBER: Kernel = kernel!(strict, "xpath_number", |args| run(args, |found| found.number()));
const INTEGER: Kernel = kernel!(strict, "xpath_int", |args| run(args, |found| found.number() as i32));

fn query(call: &Invocation, kernel: Kernel, result: DataType) -> Result<Typed> {
    call.constant(1, &Text).and_then(|_| call.run(kernel, &[Text, Text], result))
}

/// An element has no value of its own.
fn node_values(found: Found) -> Result<Vec<Option<String>>> {
    let Found::Nodeset(nodes) = found else {
        return Err(err!(FAILED_FUNCTION_CALL, "The path of `xpath` must select nodes."));
    };
    let value = |node: Node| (!matches!(node, Node::Element(_) | Node::Root(_))).then(|| node.string_value());
    Ok(nodes.document_order().into_iter().map(value).collect())
}

/// The parser makes a text node of each entity, where XPath has one for all the text between two tags.
fn join_texts(element: Element) {
    let children = element.children();
    for run in children.chunk_by(|a, b| a.text().is_some() && b.text().is_some()) {
        match run {
            [ChildOfElement::Element(child)] => join_texts(*child),
            [ChildOfElement::Text(first), rest @ ..] if !rest.is_empty() => {
                first.set_text(&run.iter().filter_map(|part| part.text()).map(|part| part.text()).collect::<String>());
                rest.iter().for_each(|part| element.remove_child(*part));
            }
            _ => {}
        }
    }
}

fn run<O: Output>(args: &Arguments, take: impl Fn(Found) -> O) -> Result<ArrayRef> {
    let (text, context) = (args.constant_text(1), Context::new());
    let invalid = || err!(FAILED_FUNCTION_CALL, "'{}' is no valid XPath, or uses a namespace.", excerpt(text));
    // The library panics on a prefix that it does not know.
    let has_prefix = text.split(['\'', '"']).step_by(2).any(|part| part.replace("::", "").contains(':'));
    let path =
        (text.len() <= MAX_PATH_BYTES && !has_prefix).then(|| Factory::new().build(text).ok().flatten()).flatten();
    args.map2(|xml: &str, text: &str| {
        if xml.is_empty() || text.is_empty() {
            return Ok(None);
        }
        let package =
            parse_xml(xml).ok_or_else(|| err!(FAILED_FUNCTION_CALL, "'{}' is no valid XML.", excerpt(xml)))?;
        package.as_document().root().children().into_iter().filter_map(ChildOfRoot::element).for_each(join_texts);
        let found = path.as_ref().and_then(|path| path.evaluate(&context, package.as_document().root()).ok());
        found.map(|found| Some(take(found))).ok_or_else(invalid)
    })
}
