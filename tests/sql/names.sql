-- How names resolve, and what result columns are called.
CREATE DATABASE Farm;
CREATE TABLE farm.Bees (Id INT, `the name` STRING, `a.b` INT, value INT, `order` INT) USING parquet;
INSERT INTO farm.bees VALUES (1, 'x', 2, 3, 4), (2, 'y', 1, 3, 5);
SELECT ID, bees.id, farm.bees.Id, spark_catalog.farm.bees.id, `THE NAME`, `a.b`, order FROM farm.bees;
--> int, int, int, int, string, int, int
--> |ID|id|Id|id|THE NAME|a.b|order|
--> |1|1|1|1|x|2|4|
--> |2|2|2|2|y|1|5|
SELECT id + 1 AS next, next * 2 twice, 1, 1, NULL FROM farm.bees ORDER BY twice DESC;
--> int, int, int, int, void
--> |next|twice|1|1|NULL|
--> |3|6|1|1|NULL|
--> |2|4|1|1|NULL|
SELECT -id AS id FROM farm.bees ORDER BY id;
--> int
--> |id|
--> |-2|
--> |-1|
SELECT value FROM farm.bees b ORDER BY b.`a.b`, 1;
--> int
--> |value|
--> |3|
--> |3|
SELECT * EXCEPT (`the name`, value) FROM farm.bees WHERE `a.b` = 2;
--> int, int, int
--> |Id|a.b|order|
--> |1|2|4|
SELECT * FROM (SELECT id, id FROM farm.bees) ORDER BY 2;
--> int, int
--> |id|id|
--> |1|1|
--> |2|2|
SELECT bees.id FROM (SELECT * FROM farm.bees);
--> error UNRESOLVED_COLUMN
SELECT x.* FROM farm.bees;
--> error CANNOT_RESOLVE_STAR_EXPAND
SELECT idd FROM farm.bees;
--> error UNRESOLVED_COLUMN
SELECT DISTINCT value FROM farm.bees ORDER BY id;
--> error UNRESOLVED_COLUMN
SELECT * FROM bees;
--> error TABLE_OR_VIEW_NOT_FOUND
SELECT * FROM other.farm.bees;
--> error REQUIRES_SINGLE_PART_NAMESPACE
USE farm;
CREATE TEMP VIEW named (n, label) AS SELECT id, `the name` FROM bees;
CREATE TEMP VIEW bees AS SELECT id * 10 AS id FROM bees;
USE default;
SELECT * FROM named JOIN bees ON n * 10 = bees.id;
--> int, string, int
--> |n|label|id|
--> |1|x|10|
--> |2|y|20|
INSERT INTO farm.bees VALUES (3, 'z', 0, 0, 0);
SELECT count(*) FROM named;
--> bigint
--> |count(1)|
--> |3|
CREATE TEMP VIEW named AS SELECT 1;
--> error TEMP_TABLE_OR_VIEW_ALREADY_EXISTS
CREATE OR REPLACE TEMP VIEW named AS SELECT * FROM named;
--> error RECURSIVE_VIEW
CREATE TEMP VIEW twice AS SELECT 1 AS a, 2 AS A;
--> error COLUMN_ALREADY_EXISTS
DESCRIBE named;
--> string, string, string
--> |col_name|data_type|comment|
--> |n|int|NULL|
--> |label|string|NULL|
DESCRIBE QUERY SELECT id, 1.5 FROM farm.bees;
--> string, string, string
--> |col_name|data_type|comment|
--> |id|int|NULL|
--> |1.5|decimal(2,1)|NULL|
DESCRIBE farm.bees `a.b`;
--> string, string
--> |info_name|info_value|
--> |col_name|a.b|
--> |data_type|int|
--> |comment|NULL|
SHOW TABLES IN farm LIKE 'b*';
--> string, string, boolean
--> |namespace|tableName|isTemporary|
--> |farm|bees|false|
--> ||bees|true|
INSERT INTO named VALUES (1, 'a');
--> error EXPECT_TABLE_NOT_VIEW
DROP VIEW named;
DROP VIEW named;
--> error TABLE_OR_VIEW_NOT_FOUND
DROP VIEW farm.bees;
--> error WRONG_COMMAND_FOR_OBJECT_TYPE
SET hive.count = 2;
--> string, string
--> |key|value|
--> |hive.count|2|
SET hive.count;
--> string, string
--> |key|value|
--> |hive.count|2|
SELECT ${hive.count} + 1 AS n, 'x${hive.none}y' AS s;
--> int, string
--> |n|s|
--> |3|xy|
RESET hive.count;
SET hive.count;
--> string, string
--> |key|value|
--> |hive.count|<undefined>|
SET spark.sql.ansi.enabled=perhaps;
--> error INVALID_CONF_VALUE
SET spark.sql.warehouse.dir=/elsewhere;
--> error CANNOT_MODIFY_STATIC_CONFIG
SELECT /* a /* nested */ comment */ 1 AS `semi;colon`;
--> int
--> |semi;colon|
--> |1|
SELECT 1 +;
--> error PARSE_SYNTAX_ERROR
SELECT 'open;
--> error PARSE_SYNTAX_ERROR
SELECT * FROM farm.bees WHERE id = :id;
--> error UNBOUND_SQL_PARAMETER
