//! `CREATE TABLE`.

use super::parser::Parser;
use crate::catalog::Buckets;
use crate::error::{Result, err};
use crate::plan::{CreateTable, HiveStorage, IfExists, TableFormat};

const CLAUSES: [&str; 9] = [
    "using",
    "options",
    "partitioned by",
    "clustered by",
    "location",
    "comment",
    "tblproperties",
    "stored as",
    "row format",
];

impl Parser<'_> {
    pub(super) fn create_table(&mut self) -> Result<CreateTable> {
        let first = self.peek();
        let external = self.eat("external");
        self.expect("table")?;
        let if_exists = if self.eat("if not exists") { IfExists::Ignore } else { IfExists::Fail };
        let mut create = CreateTable { if_exists, name: self.name()?, ..Default::default() };
        create.like = self.after("like", Self::name)?;
        if create.like.is_none() && self.sees("(") && !self.sees_subquery() {
            create.columns = self.parenthesized(|parser| parser.list(Self::column_definition))?;
        }
        self.table_clauses(&mut create)?;
        if create.like.is_none() && (self.eat("as") || self.sees_query()) {
            if !create.columns.is_empty() {
                return Err(self.here(err!(
                    INVALID_STATEMENT_OR_CLAUSE,
                    "A table made from a query takes its column types from the query."
                )));
            }
            create.query = Some(self.query()?);
        }
        if external && create.location.is_none() && create.options.get("path").is_none() {
            return Err(self
                .at_token(first, err!(CREATE_EXTERNAL_TABLE_WITHOUT_LOCATION, "An external table needs a LOCATION.")));
        }
        Ok(create)
    }

    fn table_clauses(&mut self, create: &mut CreateTable) -> Result<()> {
        let is_copied = |clause: &&str| create.like.is_some() && ["partitioned by", "clustered by"].contains(clause);
        let clauses: Vec<&str> = CLAUSES.into_iter().filter(|clause| !is_copied(clause)).collect();
        let (mut seen, mut hive) = (Vec::new(), HiveStorage::default());
        while let Some(clause) = self.clause(&clauses, &mut seen)? {
            match clause {
                "using" => create.format = Some(TableFormat::Using(self.name()?.join("."))),
                "options" => create.options = self.properties()?.into_iter().collect(),
                "partitioned by" => self.partitioning(create)?,
                "clustered by" if create.buckets.is_some() => return Err(self.unsupported("two kinds of buckets")),
                "clustered by" => create.buckets = Some(self.buckets()?),
                "location" => create.location = Some(self.string()?),
                "comment" => create.comment = Some(self.string()?),
                "tblproperties" => create.properties = self.properties()?,
                "stored as" => self.stored_as(&mut hive)?,
                _ => self.row_format(&mut hive)?,
            }
        }
        self.refuse(&["cluster by", "default collation"])?;
        if self.sees("skewed by") || self.sees("stored by") {
            let word = self.peek().text.to_uppercase();
            return Err(self.here(err!(INVALID_STATEMENT_OR_CLAUSE, "{word} BY is Hive's alone.")));
        }
        if seen.contains(&"stored as") || seen.contains(&"row format") {
            self.check_storage(&hive)?;
            if create.format.replace(TableFormat::Hive(hive)).is_some() {
                return Err(
                    self.here(err!(INVALID_STATEMENT_OR_CLAUSE, "Give USING, or STORED AS and ROW FORMAT, not both."))
                );
            }
        }
        Ok(())
    }

    /// Names of columns or, in Hive's form, new columns with their types.
    fn partitioning(&mut self, create: &mut CreateTable) -> Result<()> {
        let declared = create.columns.len();
        self.parenthesized(|parser| parser.list(|parser| parser.partition_field(create)))?;
        if ![0, create.partition_by.len()].contains(&(create.columns.len() - declared)) {
            return Err(self.here(err!(INVALID_STATEMENT_OR_CLAUSE, "Give all partition columns a type, or none.")));
        }
        Ok(())
    }

    fn partition_field(&mut self, create: &mut CreateTable) -> Result<()> {
        if create.buckets.is_none() && self.eat("bucket (") {
            let count = self.whole_number()?;
            self.expect(",")?;
            create.buckets = Some(Buckets { count, columns: self.list(Self::identifier)?, sorted_by: Vec::new() });
            return self.expect(")");
        }
        if self.ahead(1).is("(") {
            let name = self.peek().text;
            return Err(self.here(err!(UNSUPPORTED_PARTITION_TRANSFORM, "A table cannot be partitioned by `{name}`.")));
        }
        if self.ahead(1).is_any(", )") {
            create.partition_by.push(self.identifier()?);
        } else {
            let column = self.column_definition()?;
            create.partition_by.push(column.name.clone());
            create.columns.push(column);
        }
        Ok(())
    }

    fn buckets(&mut self) -> Result<Buckets> {
        let columns = self.parenthesized(|parser| parser.list(Self::identifier))?;
        let sort_column = |parser: &mut Self| {
            let name = parser.identifier()?;
            parser.eat("asc");
            parser.refuse(&["desc"]).map(|()| name)
        };
        let sorted_by = self.after("sorted by", |parser| parser.parenthesized(|parser| parser.list(sort_column)))?;
        self.expect("into")?;
        let count = self.whole_number()?;
        self.expect("buckets").map(|()| Buckets { count, columns, sorted_by: sorted_by.unwrap_or_default() })
    }
}
