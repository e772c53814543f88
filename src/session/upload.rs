//! Saves a person's file as a table, for the HTTP API and for `skep load`.

use std::fs::File;
use std::sync::Arc;

use super::{DataFrame, Results, SaveMode, SparkSession};
use crate::error::{Error, Result, classes};
use crate::plan::{Expr, Name, Plan};
use crate::sql::parse_schema;
use crate::storage::{Content, Detected, Extent, Options, SchemaHint, Upload};
use crate::types::StructField;

pub(crate) struct Saved {
    /// Whether the table is new.
    pub created: bool,
    pub detected: Detected,
}

/// The parameters of an upload: what to do with the table, and how to read the file.
struct Request {
    partition_by: Vec<String>,
    mode: SaveMode,
    format: Option<String>,
    writer_options: [Option<(&'static str, String)>; 2],
    schema: Option<Vec<StructField>>,
    options: Options,
}

impl Request {
    fn of(parameters: Vec<(String, String)>) -> Result<Self> {
        let lists = parameters.iter().filter(|(key, _)| key.eq_ignore_ascii_case("partitionBy"));
        let names = lists.flat_map(|(_, names)| names.split(',')).map(str::trim);
        let partition_by = names.filter(|name| !name.is_empty()).map(str::to_owned).collect();
        let mut options: Options = parameters.into_iter().collect();
        options.remove("partitionBy");
        Ok(Self {
            partition_by,
            mode: options.remove("mode").map_or(Ok(SaveMode::default()), |mode| mode.parse())?,
            format: options.remove("format"),
            writer_options: ["path", "compression"].map(|key| Some((key, options.remove(key)?))),
            schema: options.remove("schema").as_deref().map(parse_schema).transpose()?,
            options,
        })
    }
}

impl SparkSession {
    /// The first rows as a new table would get them, and how the file was read. Nothing is saved.
    pub(crate) async fn preview_upload(
        &self,
        file: Arc<File>,
        content: Content,
        parameters: Vec<(String, String)>,
        rows: i32,
    ) -> Result<(Results, Detected)> {
        let (executor, Request { schema, options, .. }) = (self.executor()?, Request::of(parameters)?);
        let (hint, conf) = (schema.map_or(SchemaHint::None, SchemaHint::Declared), executor.state.conf.clone());
        executor.wait_for_turn().await?;
        let upload = Upload::inspect(file, content, options, hint, Extent::Whole, conf).await?;
        let (detected, input) = (upload.detected.clone(), Box::new(Plan::Upload(upload)));
        Ok((self.query(&Plan::Limit { input, offset: None, count: Some(Expr::literal(rows)) }).await?, detected))
    }

    pub(crate) async fn save_upload(
        &self,
        file: Arc<File>,
        content: Content,
        name: Name,
        parameters: Vec<(String, String)>,
    ) -> Result<Saved> {
        let executor = self.executor()?;
        let Request { partition_by, mode, format, writer_options, schema, options } = Request::of(parameters)?;
        let hint = match (schema, executor.warehouse.find_table(&executor.state.table_name(&name)?).await?) {
            (Some(schema), _) => SchemaHint::Declared(schema),
            (None, Some(table)) if mode == SaveMode::Append => SchemaHint::Table(table.columns),
            (None, _) => SchemaHint::None,
        };
        executor.wait_for_turn().await?;
        let save = |extent| {
            let conf = executor.state.conf.clone();
            let inspected = Upload::inspect(file.clone(), content, options.clone(), hint.clone(), extent, conf);
            async {
                let upload = inspected.await?;
                let detected = upload.detected.clone();
                let mut writer = DataFrame::new(self, Plan::Upload(upload)).write().mode(mode);
                writer = format.iter().fold(writer, |writer, format| writer.format(format));
                writer =
                    writer_options.iter().flatten().fold(writer, |writer, (key, value)| writer.option(*key, value));
                let created = writer.partition_by(partition_by.clone()).save_named(name.clone()).await?;
                Ok::<_, Error>(Saved { created, detected })
            }
        };
        // Another format may refuse a guessed type, before the rows show that it is wrong.
        let first = if format.is_none() { Extent::to_try_first(&file, content) } else { Extent::Whole };
        match save(first).await {
            Err(error) if first == Extent::Start && error.is(classes::MALFORMED_RECORD_IN_PARSING) => {
                save(Extent::Whole).await
            }
            outcome => outcome,
        }
    }
}
