//! The Java classes by which Hive names a table's format.

use super::StorageDescriptor;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct HiveFormat {
    /// As `STORED AS` names it.
    pub name: &'static str,
    pub serde: &'static str,
    pub input: &'static str,
    pub output: &'static str,
}

const LAZY_SIMPLE_SERDE: &str = "org.apache.hadoop.hive.serde2.lazy.LazySimpleSerDe";

impl HiveFormat {
    pub(crate) const TEXT: Self = Self {
        name: "textfile",
        serde: LAZY_SIMPLE_SERDE,
        input: "org.apache.hadoop.mapred.TextInputFormat",
        output: "org.apache.hadoop.hive.ql.io.HiveIgnoreKeyTextOutputFormat",
    };

    pub(crate) const PARQUET: Self = Self {
        name: "parquet",
        serde: "org.apache.hadoop.hive.ql.io.parquet.serde.ParquetHiveSerDe",
        input: "org.apache.hadoop.hive.ql.io.parquet.MapredParquetInputFormat",
        output: "org.apache.hadoop.hive.ql.io.parquet.MapredParquetOutputFormat",
    };

    pub(crate) const ORC: Self = Self {
        name: "orc",
        serde: "org.apache.hadoop.hive.ql.io.orc.OrcSerde",
        input: "org.apache.hadoop.hive.ql.io.orc.OrcInputFormat",
        output: "org.apache.hadoop.hive.ql.io.orc.OrcOutputFormat",
    };

    pub(crate) const AVRO: Self = Self {
        name: "avro",
        serde: "org.apache.hadoop.hive.serde2.avro.AvroSerDe",
        input: "org.apache.hadoop.hive.ql.io.avro.AvroContainerInputFormat",
        output: "org.apache.hadoop.hive.ql.io.avro.AvroContainerOutputFormat",
    };

    /// What Spark records for a view, and for a format that Hive has no serde for.
    pub(super) const PLACEHOLDER: Self = Self {
        name: "sequencefile",
        serde: LAZY_SIMPLE_SERDE,
        input: "org.apache.hadoop.mapred.SequenceFileInputFormat",
        output: "org.apache.hadoop.hive.ql.io.HiveSequenceFileOutputFormat",
    };

    const KNOWN: [Self; 4] = [Self::TEXT, Self::PARQUET, Self::ORC, Self::AVRO];

    pub(crate) fn named(name: &str) -> Option<Self> {
        let name = name.to_lowercase();
        Self::KNOWN.into_iter().find(|format| format.name == name || format.name.to_owned() + "file" == name)
    }

    pub(crate) fn of_serde(serde: &str) -> Option<Self> {
        Self::KNOWN.into_iter().find(|format| format.serde == serde)
    }

    pub(crate) fn of_input(input: &str) -> Option<Self> {
        Self::KNOWN.into_iter().find(|format| format.input == input)
    }

    pub(crate) fn apply_to(self, storage: &mut StorageDescriptor) {
        storage.serde.library = Some(self.serde.into());
        storage.input_format = Some(self.input.into());
        storage.output_format = Some(self.output.into());
    }
}
