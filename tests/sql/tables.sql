-- Defining and changing tables, and what their columns accept.
CREATE DATABASE shop COMMENT 'goods' WITH DBPROPERTIES (a = '1');
ALTER DATABASE shop SET DBPROPERTIES (b = '2');
ALTER DATABASE shop SET DBPROPERTIES (location = 'x');
--> error UNSUPPORTED_FEATURE
CREATE TABLE shop.items (id INT COMMENT 'the key', name VARCHAR(5) DEFAULT 'none', code CHAR(3), price DECIMAL(5,2) DEFAULT 1 + 1)
USING parquet COMMENT 'it''s stock' TBLPROPERTIES (tier = 'gold');
USE shop;
INSERT INTO items (code, id) VALUES ('a', 1);
INSERT INTO items VALUES (2, DEFAULT, 'bb   ', DEFAULT), (3, 'seven  ', NULL, 1.005);
INSERT INTO items BY NAME SELECT 4 AS ID, 9.99 AS price;
INSERT INTO items BY NAME SELECT 4 AS idd;
--> error INCOMPATIBLE_DATA_FOR_TABLE
INSERT INTO items (id, id) VALUES (1, 2);
--> error COLUMN_ALREADY_EXISTS
INSERT INTO items (id, name) VALUES (1);
--> error INSERT_COLUMN_ARITY_MISMATCH
INSERT INTO items (id, name) VALUES (5, 'eleven');
--> error EXCEED_LIMIT_LENGTH
INSERT INTO items (id, code) VALUES (5, 1234);
--> error EXCEED_LIMIT_LENGTH
INSERT INTO items (id) VALUES ('5');
--> error INCOMPATIBLE_DATA_FOR_TABLE
INSERT INTO items (id) VALUES (3000000000);
--> error CAST_OVERFLOW_IN_TABLE_INSERT
INSERT INTO items (id, price) VALUES (5, 1000);
--> error CAST_OVERFLOW_IN_TABLE_INSERT
INSERT INTO items (id) VALUES (DEFAULT + 1);
--> error DEFAULT_PLACEMENT_INVALID
SELECT id, concat(name, '.'), concat(code, '.'), price FROM items;
--> int, string, string, decimal(5,2)
--> |id|concat(name, .)|concat(code, .)|price|
--> |1|none.|a  .|2.00|
--> |2|none.|bb .|2.00|
--> |3|seven.|NULL|1.01|
--> |4|none.|NULL|9.99|
SELECT id FROM items WHERE code = 'a' OR code IN ('bb    ');
--> int
--> |id|
--> |1|
--> |2|
SET spark.sql.storeAssignmentPolicy = LEGACY;
--> string, string
--> |key|value|
--> |spark.sql.storeAssignmentPolicy|LEGACY|
INSERT INTO items (id) VALUES ('x'), ('6');
SET spark.sql.storeAssignmentPolicy = STRICT;
--> string, string
--> |key|value|
--> |spark.sql.storeAssignmentPolicy|STRICT|
INSERT INTO items (id) VALUES (7L);
--> error INCOMPATIBLE_DATA_FOR_TABLE
RESET spark.sql.storeAssignmentPolicy;
ALTER TABLE items ADD COLUMNS (stock INT DEFAULT 10 COMMENT 'left', note STRING);
ALTER TABLE items ALTER COLUMN stock SET DEFAULT 20;
INSERT INTO items (id) VALUES (8);
ALTER TABLE items ALTER COLUMN stock DROP DEFAULT;
INSERT INTO items (id) VALUES (9);
SELECT id, stock, note FROM items;
--> int, int, string
--> |id|stock|note|
--> |1|10|NULL|
--> |2|10|NULL|
--> |3|10|NULL|
--> |4|10|NULL|
--> |6|10|NULL|
--> |8|20|NULL|
--> |9|NULL|NULL|
--> |NULL|10|NULL|
SELECT count(*) FROM items WHERE stock = 10;
--> bigint
--> |count(1)|
--> |6|
ALTER TABLE items ADD COLUMN ID INT;
--> error COLUMN_ALREADY_EXISTS
ALTER TABLE items ADD COLUMN bad INT DEFAULT 'x';
--> error INVALID_DEFAULT_VALUE
ALTER TABLE items ADD COLUMN bad INT DEFAULT (SELECT 1);
--> error INVALID_DEFAULT_VALUE
ALTER TABLE items ALTER COLUMN id TYPE BIGINT;
--> error NOT_SUPPORTED_CHANGE_COLUMN
ALTER TABLE items ALTER COLUMN nothing COMMENT 'x';
--> error UNRESOLVED_COLUMN
ALTER TABLE items CHANGE COLUMN note note STRING COMMENT 'free text';
ALTER TABLE items RENAME COLUMN note TO memo;
--> error UNSUPPORTED_FEATURE
ALTER TABLE items DROP COLUMN note;
--> error UNSUPPORTED_FEATURE
ALTER TABLE items SET TBLPROPERTIES (shelf = 3, 'a.b' = true);
ALTER TABLE items UNSET TBLPROPERTIES IF EXISTS (tier, missing);
SHOW TBLPROPERTIES items (shelf);
--> string, string
--> |key|value|
--> |shelf|3|
SHOW TBLPROPERTIES items ('tier');
--> string, string
--> |key|value|
--> |tier|Table spark_catalog.shop.items does not have property: tier|
DESCRIBE items;
--> string, string, string
--> |col_name|data_type|comment|
--> |id|int|the key|
--> |name|varchar(5)|NULL|
--> |code|char(3)|NULL|
--> |price|decimal(5,2)|NULL|
--> |stock|int|left|
--> |note|string|free text|
--> ||||
--> |# Column Default Values|||
--> |name|varchar(5)|'none'|
--> |price|decimal(5,2)|1 + 1|
DESCRIBE items note;
--> string, string
--> |info_name|info_value|
--> |col_name|note|
--> |data_type|string|
--> |comment|free text|
DESCRIBE QUERY SELECT code, price * 2 FROM items;
--> string, string, string
--> |col_name|data_type|comment|
--> |code|string|NULL|
--> |(price * 2)|decimal(7,2)|NULL|
SHOW COLUMNS IN items FROM shop;
--> string
--> |col_name|
--> |code|
--> |id|
--> |name|
--> |note|
--> |price|
--> |stock|
SHOW CREATE TABLE items;
--> string
--> |createtab_stmt|
--> |CREATE TABLE spark_catalog.shop.items (\n  id INT COMMENT 'the key',\n  name VARCHAR(5) COLLATE UTF8_BINARY DEFAULT 'none',\n  code CHAR(3) COLLATE UTF8_BINARY,\n  price DECIMAL(5,2) DEFAULT 1 + 1,\n  stock INT COMMENT 'left',\n  note STRING COLLATE UTF8_BINARY COMMENT 'free text')\nUSING parquet\nCOMMENT 'it\'s stock'\nTBLPROPERTIES (\n  'a.b' = 'true',\n  'shelf' = '3')\n|
CREATE TABLE copy LIKE items USING json;
INSERT INTO copy (id) VALUES (1);
SELECT * FROM copy;
--> int, string, string, decimal(5,2), int, string
--> |id|name|code|price|stock|note|
--> |1|none|NULL|2.00|NULL|NULL|
ALTER TABLE copy RENAME TO items;
--> error TABLE_OR_VIEW_ALREADY_EXISTS
ALTER TABLE copy RENAME TO default.copy;
--> error RENAME_TABLE_SOURCE_DESTINATION_DATABASE_MISMATCH
ALTER TABLE copy RENAME TO spare;
SHOW TABLES LIKE 'S*|nothing';
--> string, string, boolean
--> |namespace|tableName|isTemporary|
--> |shop|spare|false|
ANALYZE TABLE items COMPUTE STATISTICS FOR COLUMNS id, name;
DESCRIBE EXTENDED items name;
--> string, string
--> |info_name|info_value|
--> |col_name|name|
--> |data_type|varchar(5)|
--> |comment|NULL|
--> |min|NULL|
--> |max|NULL|
--> |num_nulls|0|
--> |distinct_count|2|
--> |avg_col_len|5|
--> |max_col_len|5|
--> |histogram|NULL|
--> |default|'none'|
ANALYZE TABLE items COMPUTE STATISTICS FOR COLUMNS nothing;
--> error COLUMN_NOT_FOUND
CACHE TABLE cheap AS SELECT id FROM items WHERE price < 2;
SELECT * FROM cheap;
--> int
--> |id|
--> |3|
UNCACHE TABLE cheap;
UNCACHE TABLE nothing;
--> error TABLE_OR_VIEW_NOT_FOUND
REFRESH TABLE items;
TRUNCATE TABLE items;
SELECT count(*) FROM items;
--> bigint
--> |count(1)|
--> |0|
CREATE TABLE outside (n INT) USING parquet LOCATION '${DIR}/outside';
TRUNCATE TABLE outside;
--> error CANNOT_TRUNCATE_EXTERNAL_TABLE
CREATE TABLE spread (k INT, v STRING) USING parquet CLUSTERED BY (k) SORTED BY (v) INTO 4 BUCKETS;
INSERT INTO spread SELECT id, 'v' FROM range(0, 8, 1, 1);
SELECT k, substr(input_file_name(), -25, 5) AS bucket FROM spread;
--> int, string
--> |k|bucket|
--> |0|00003|
--> |1|00003|
--> |2|00002|
--> |3|00003|
--> |4|00002|
--> |5|00002|
--> |6|00001|
--> |7|00003|
SHOW CREATE TABLE spread;
--> string
--> |createtab_stmt|
--> |CREATE TABLE spark_catalog.shop.spread (\n  k INT,\n  v STRING COLLATE UTF8_BINARY)\nUSING parquet\nCLUSTERED BY (k)\nSORTED BY (v)\nINTO 4 BUCKETS\n|
CREATE TABLE no_buckets (k INT) USING parquet CLUSTERED BY (k) INTO 0 BUCKETS;
--> error INVALID_BUCKET_COUNT
CREATE TABLE no_key (k INT) USING parquet CLUSTERED BY (j) INTO 2 BUCKETS;
--> error COLUMN_NOT_DEFINED_IN_TABLE
CREATE TABLE deep (s STRUCT<a: INT, c: CHAR(2)>, l ARRAY<VARCHAR(2)>) USING orc;
INSERT INTO deep VALUES (struct(1.9, 'x'), array('ab '));
INSERT INTO deep BY NAME SELECT named_struct('c', 'y', 'a', 2) AS s;
INSERT INTO deep VALUES (NULL, array('abc'));
--> error EXCEED_LIMIT_LENGTH
INSERT INTO deep VALUES (struct(1), NULL);
--> error INCOMPATIBLE_DATA_FOR_TABLE
SELECT * FROM deep;
--> struct<a:int,c:string>, array<string>
--> |s|l|
--> |{1, x }|[ab]|
--> |{2, y }|NULL|
SET hivevar:shelf=3;
--> string, string
--> |key|value|
--> |hivevar:shelf|3|
SELECT ${hivevar:shelf} + ${shelf} AS n;
--> int
--> |n|
--> |6|
