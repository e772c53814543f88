//! What a format was made from, so that a worker can make it again.

use serde::{Deserialize, Serialize};

use crate::conf::Conf;
use crate::storage::Options;

type Pairs = Vec<(String, String)>;

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Source {
    Named(String),
    Serde { library: String, input_format: Option<String> },
}

#[derive(Clone, Serialize, Deserialize)]
pub(in crate::storage) struct Recipe {
    source: Source,
    options: Pairs,
    settings: Pairs,
    pub(super) is_of_table: bool,
}

/// It may hold secrets, and tells nothing that its format does not.
impl std::fmt::Debug for Recipe {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Recipe")
    }
}

impl Recipe {
    pub(super) fn new(source: Source, options: &Options, conf: &Conf) -> Self {
        let settings = conf.entries().map(|(key, value)| (key.to_owned(), value.to_owned())).collect();
        Self { source, options: options.clone().into_pairs().collect(), settings, is_of_table: false }
    }
}

#[cfg(feature = "cluster")]
mod portable {
    use super::{Conf, Pairs, Recipe, Source};
    use crate::catalog::StorageDescriptor;
    use crate::error::Result;
    use crate::storage::Format;
    use crate::types::packed::not_portable;

    impl Recipe {
        pub(in crate::storage) fn format(&self) -> Result<Format> {
            let (mut conf, options) = (Conf::default(), self.options.iter().cloned().collect());
            self.settings.iter().try_for_each(|(key, value)| conf.set_at_start(key, value))?;
            let format = match &self.source {
                Source::Named(name) => Format::named(name, options, &conf),
                Source::Serde { library, input_format } => {
                    let mut storage = StorageDescriptor { input_format: input_format.clone(), ..Default::default() };
                    storage.serde.library = Some(library.clone());
                    Format::of_serde(&storage, &Default::default(), &options, &conf)
                }
            };
            if self.is_of_table { format.map(Format::for_table) } else { format }
        }
    }

    impl Format {
        /// Has only the options and settings that make a difference to the files. So no key or password travels,
        /// whatever its name.
        pub(in crate::storage) fn bare_recipe(&self) -> Result<Recipe> {
            let shown = |format: &Self| {
                format!("{:?} {} {:?}", format.kind, format.max_records_per_file, format.lookup.ignored)
            };
            let (wanted, mut recipe) = (shown(self), Recipe::clone(&self.recipe));
            let is_right = |recipe: &Recipe| recipe.format().is_ok_and(|format| shown(&format) == wanted);
            if !is_right(&recipe) {
                return Err(not_portable(format_args!("these options of the format {}", self.name())));
            }
            let lists: [fn(&mut Recipe) -> &mut Pairs; 2] = [|own| &mut own.settings, |own| &mut own.options];
            for list in lists {
                for at in (0..list(&mut recipe).len()).rev() {
                    let pair = list(&mut recipe).remove(at);
                    if !is_right(&recipe) {
                        list(&mut recipe).insert(at, pair);
                    }
                }
            }
            Ok(recipe)
        }
    }

    #[test]
    fn only_what_shapes_the_files_travels() {
        let mut conf = Conf::default();
        let settings = [("spark.hadoop.fs.s3a.secret.key", "hidden"), ("spark.sql.session.timeZone", "Asia/Tokyo")];
        settings.iter().for_each(|(key, value)| conf.set_at_start(key, value).unwrap());
        let options = [("sep", ";"), ("fs.azure.account.key.x", "hidden"), ("header", "false")].into_iter().collect();
        let recipe = Format::named("csv", options, &conf).unwrap().bare_recipe().unwrap();
        assert_eq!(recipe.options, [("sep".to_owned(), ";".to_owned())]);
        assert_eq!(recipe.settings, [(settings[1].0.to_owned(), settings[1].1.to_owned())]);
    }
}
