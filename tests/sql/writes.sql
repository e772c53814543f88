-- Creating tables, and what inserts do to their partitions.
CREATE TABLE log (msg VARCHAR(5), day DATE, site STRING, n TINYINT) USING parquet PARTITIONED BY (day, site);
INSERT INTO log VALUES ('a', 1, DATE'2024-01-01', 'x/../y'), ('b', 2, DATE'2024-01-01', ''), ('c', 3, NULL, 'a b:%=ü'), ('d      ', 4, DATE'2024-01-02', '..');
INSERT INTO log PARTITION (day = '2024-1-3', site) SELECT 'e', 5.9, 'z';
INSERT INTO log (site, day, msg) VALUES ('z', DATE'2024-01-03', 'f');
INSERT INTO log BY NAME SELECT 'z' AS SITE, 7 AS n, DATE'2024-01-04' AS day, 1.5 AS msg;
SHOW PARTITIONS log;
--> string
--> |partition|
--> |day=2024-01-01/site=__HIVE_DEFAULT_PARTITION__|
--> |day=2024-01-01/site=x%2F..%2Fy|
--> |day=2024-01-02/site=..|
--> |day=2024-01-03/site=z|
--> |day=2024-01-04/site=z|
--> |day=__HIVE_DEFAULT_PARTITION__/site=a b%3A%25%3Dü|
SHOW PARTITIONS log PARTITION (site = 'z');
--> string
--> |partition|
--> |day=2024-01-03/site=z|
--> |day=2024-01-04/site=z|
SELECT * FROM log;
--> string, tinyint, date, string
--> |msg|n|day|site|
--> |1.5|7|2024-01-04|z|
--> |a|1|2024-01-01|x/../y|
--> |b|2|2024-01-01|NULL|
--> |c|3|NULL|a b:%=ü|
--> |d|4|2024-01-02|..|
--> |e|5|2024-01-03|z|
--> |f|NULL|2024-01-03|z|
SELECT msg FROM log WHERE site IS NULL OR day IS NULL;
--> string
--> |msg|
--> |b|
--> |c|
SELECT msg FROM log WHERE year(day) = 2024 AND site LIKE 'x%' AND n < 5;
--> string
--> |msg|
--> |a|
SELECT count(*), max(day), count(DISTINCT site) FROM log WHERE day > '2024-01-01';
--> bigint, date, bigint
--> |count(1)|max(day)|count(DISTINCT site)|
--> |4|2024-01-04|2|
SELECT day FROM log WHERE day = (SELECT max(day) FROM log);
--> date
--> |day|
--> |2024-01-04|
SELECT * FROM parquet.`${DIR}/warehouse/log`;
--> string, tinyint, date, string
--> |msg|n|day|site|
--> |1.5|7|2024-01-04|z|
--> |a|1|2024-01-01|x/../y|
--> |b|2|2024-01-01|NULL|
--> |c|3|NULL|a b:%=ü|
--> |d|4|2024-01-02|..|
--> |e|5|2024-01-03|z|
--> |f|NULL|2024-01-03|z|
INSERT INTO log VALUES ('too long', 1, DATE'2024-01-01', 'x');
--> error EXCEED_LIMIT_LENGTH
INSERT INTO log VALUES ('a', 300, DATE'2024-01-01', 'x');
--> error CAST_OVERFLOW_IN_TABLE_INSERT
INSERT INTO log VALUES ('a', '1', DATE'2024-01-01', 'x');
--> error INCOMPATIBLE_DATA_FOR_TABLE
INSERT INTO log PARTITION (day = 'soon', site = 'x') VALUES ('a', 1);
--> error CAST_INVALID_INPUT
INSERT INTO log PARTITION (n = 1) VALUES ('a', NULL, 'x');
--> error PARTITIONS_NOT_FOUND
INSERT INTO log (msg, nope) VALUES ('a', 1);
--> error UNRESOLVED_COLUMN
INSERT OVERWRITE log PARTITION (day = '2024-01-01', site) VALUES ('g', 8, 'new');
INSERT OVERWRITE log PARTITION (day = '2024-01-09', site = 'empty') SELECT 'h', 9 WHERE false;
SHOW PARTITIONS log;
--> string
--> |partition|
--> |day=2024-01-01/site=new|
--> |day=2024-01-02/site=..|
--> |day=2024-01-03/site=z|
--> |day=2024-01-04/site=z|
--> |day=2024-01-09/site=empty|
--> |day=__HIVE_DEFAULT_PARTITION__/site=a b%3A%25%3Dü|
SET spark.sql.sources.partitionOverwriteMode=dynamic;
--> string, string
--> |key|value|
--> |spark.sql.sources.partitionOverwriteMode|dynamic|
INSERT OVERWRITE log SELECT upper(msg), n, day, site FROM log WHERE day = '2024-01-03';
SELECT * FROM log;
--> string, tinyint, date, string
--> |msg|n|day|site|
--> |1.5|7|2024-01-04|z|
--> |E|5|2024-01-03|z|
--> |F|NULL|2024-01-03|z|
--> |c|3|NULL|a b:%=ü|
--> |d|4|2024-01-02|..|
--> |g|8|2024-01-01|new|
SET spark.sql.sources.partitionOverwriteMode=static;
--> string, string
--> |key|value|
--> |spark.sql.sources.partitionOverwriteMode|static|
INSERT OVERWRITE TABLE log VALUES ('i', 0, DATE'2025-01-01', 'only');
SHOW PARTITIONS log;
--> string
--> |partition|
--> |day=2025-01-01/site=only|
DESCRIBE log;
--> string, string, string
--> |col_name|data_type|comment|
--> |msg|varchar(5)|NULL|
--> |n|tinyint|NULL|
--> |day|date|NULL|
--> |site|string|NULL|
--> |# Partition Information|||
--> |# col_name|data_type|comment|
--> |day|date|NULL|
--> |site|string|NULL|
CREATE TABLE keyed USING parquet PARTITIONED BY (t, d, b) AS SELECT TIMESTAMP'2024-01-01 10:00:00.5' AS t, 1.50 AS d, true AS b, INTERVAL 3 DAYS AS span, INTERVAL 14 MONTHS AS age;
SHOW PARTITIONS keyed;
--> string
--> |partition|
--> |t=2024-01-01 10%3A00%3A00.5/d=1.50/b=true|
SELECT * FROM keyed WHERE b AND d = 1.5;
--> interval day, interval month, timestamp, decimal(3,2), boolean
--> |span|age|t|d|b|
--> |INTERVAL '3' DAY|INTERVAL '14' MONTH|2024-01-01 10:00:00.5|1.50|true|
CREATE TABLE plain (id INT) USING parquet;
WITH more AS (SELECT id FROM range(3)) INSERT INTO plain SELECT * FROM more;
INSERT INTO plain (SELECT 7);
INSERT OVERWRITE plain SELECT id + 1 FROM plain;
--> error UNSUPPORTED_OVERWRITE
SELECT * FROM plain;
--> int
--> |id|
--> |0|
--> |1|
--> |2|
--> |7|
CREATE TABLE nothing USING parquet AS SELECT * FROM plain WHERE false;
SELECT * FROM parquet.`${DIR}/warehouse/nothing`;
--> int
--> |id|
CREATE TABLE failed USING parquet AS SELECT 1 / (id - 1) AS x FROM plain;
--> error DIVIDE_BY_ZERO
CREATE TABLE hived (id INT) PARTITIONED BY (p STRING) STORED AS PARQUET;
INSERT INTO hived PARTITION (p = 'one') VALUES (1);
SELECT * FROM hived;
--> int, string
--> |id|p|
--> |1|one|
CREATE TABLE found (msg STRING, n TINYINT, day DATE, site STRING) USING parquet PARTITIONED BY (day, site) LOCATION '${DIR}/warehouse/log';
SELECT count(*) FROM found;
--> bigint
--> |count(1)|
--> |0|
MSCK REPAIR TABLE found;
SELECT * FROM found;
--> string, tinyint, date, string
--> |msg|n|day|site|
--> |i|0|2025-01-01|only|
DROP TABLE found;
SELECT count(*) FROM log;
--> bigint
--> |count(1)|
--> |1|
CREATE TABLE bad (a INT) USING parquet PARTITIONED BY (a);
--> error ALL_PARTITION_COLUMNS_NOT_ALLOWED
CREATE TABLE bad (a INT) USING parquet PARTITIONED BY (b);
--> error COLUMN_NOT_DEFINED_IN_TABLE
CREATE TABLE bad USING parquet AS SELECT 1 AS a, 2 AS a;
--> error COLUMN_ALREADY_EXISTS
CREATE TABLE `up/bad` (a INT) USING parquet;
--> error INVALID_SCHEMA_OR_RELATION_NAME
CREATE TABLE nowhere.bad (a INT) USING parquet;
--> error SCHEMA_NOT_FOUND
CREATE DATABASE `a/b`;
--> error INVALID_SCHEMA_OR_RELATION_NAME
DROP DATABASE default;
--> error UNSUPPORTED_FEATURE
SHOW PARTITIONS plain;
--> error INVALID_PARTITION_OPERATION
SHOW TABLES;
--> string, string, boolean
--> |namespace|tableName|isTemporary|
--> |default|hived|false|
--> |default|keyed|false|
--> |default|log|false|
--> |default|nothing|false|
--> |default|plain|false|
