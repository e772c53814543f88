//! Paths into a variant, such as `$.items[0]['unit price']`.

use parquet_variant::Variant;

#[derive(Debug, PartialEq)]
pub(crate) enum Step {
    Key(String),
    Index(usize),
}

pub(crate) fn parse(path: &str) -> Option<Vec<Step>> {
    let (mut rest, mut steps) = (path.strip_prefix('$')?, Vec::new());
    while !rest.is_empty() {
        let step;
        (step, rest) = if let Some(named) = rest.strip_prefix('.') {
            let (key, rest) = named.split_at(named.find(['.', '[']).unwrap_or(named.len()));
            (!key.is_empty()).then(|| (Step::Key(key.into()), rest))?
        } else if let Some(quote) = rest.strip_prefix('[')?.chars().next().filter(|first| "'\"".contains(*first)) {
            let (key, rest) = rest[2..].split_once(quote)?;
            (Step::Key(key.into()), rest.strip_prefix(']')?)
        } else {
            let (digits, rest) = rest[1..].split_once(']').filter(|(digits, _)| !digits.starts_with(['+', '-']))?;
            (Step::Index(digits.parse::<i32>().ok()? as usize), rest)
        };
        steps.push(step);
    }
    Some(steps)
}

pub(crate) fn follow<'m, 'v>(variant: Variant<'m, 'v>, steps: &[Step]) -> Option<Variant<'m, 'v>> {
    steps.iter().try_fold(variant, |variant, step| match (variant, step) {
        (Variant::Object(object), Step::Key(key)) => object.get(key),
        (Variant::List(list), Step::Index(at)) => list.get(*at),
        _ => None,
    })
}
