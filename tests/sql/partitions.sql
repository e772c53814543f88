-- Partitions: writing, pruning, DDL and discovery.
CREATE TABLE visits (n INT, hour INT, place STRING) USING parquet PARTITIONED BY (hour, place);
INSERT INTO visits VALUES (1, 9, 'a b'), (2, 10, 'a+b'), (3, 100, '50%25'), (4, NULL, ''), (5, -1, 'x/y=z:#');
SHOW PARTITIONS visits;
--> string
--> |partition|
--> |hour=-1/place=x%2Fy%3Dz%3A%23|
--> |hour=10/place=a+b|
--> |hour=100/place=50%2525|
--> |hour=9/place=a b|
--> |hour=__HIVE_DEFAULT_PARTITION__/place=__HIVE_DEFAULT_PARTITION__|
SELECT * FROM visits;
--> int, int, string
--> |n|hour|place|
--> |1|9|a b|
--> |2|10|a+b|
--> |3|100|50%25|
--> |4|NULL|NULL|
--> |5|-1|x/y=z:#|
SELECT n FROM visits WHERE hour > 9;
--> int
--> |n|
--> |2|
--> |3|
SELECT n FROM visits WHERE hour < '10' OR hour IS NULL;
--> int
--> |n|
--> |1|
--> |4|
--> |5|
SELECT n FROM visits WHERE NOT hour IN (9, 10);
--> int
--> |n|
--> |3|
--> |5|
SELECT n FROM visits WHERE hour <=> NULL OR place = '50%25';
--> int
--> |n|
--> |3|
--> |4|
SELECT n FROM visits WHERE CAST(hour AS STRING) < '2';
--> int
--> |n|
--> |2|
--> |3|
--> |5|
SELECT n FROM visits WHERE hour = 10 OR n = 5;
--> int
--> |n|
--> |2|
--> |5|
SELECT n FROM visits WHERE hour = 3000000000 OR place = '';
--> int
--> |n|
INSERT INTO visits PARTITION (hour = '09', place) VALUES (6, 'c');
INSERT INTO visits PARTITION (place = 'c', hour) VALUES (7, 11);
--> error any
INSERT INTO visits PARTITION (hour = 'noon', place = 'c') VALUES (0);
--> error CAST_INVALID_INPUT
INSERT INTO visits PARTITION (n = 1) VALUES (0, 'c');
--> error PARTITIONS_NOT_FOUND
INSERT INTO visits PARTITION (hour = 1, hour = 2) VALUES (0, 'c');
--> error DUPLICATE_KEY
INSERT INTO visits PARTITION (place = 'c', hour = 11) VALUES (7);
SHOW PARTITIONS visits PARTITION (place = 'c');
--> string
--> |partition|
--> |hour=11/place=c|
--> |hour=9/place=c|
INSERT OVERWRITE visits PARTITION (hour = 9, place) VALUES (8, 'd');
SELECT * FROM visits WHERE hour = 9;
--> int, int, string
--> |n|hour|place|
--> |8|9|d|
SET spark.sql.sources.partitionOverwriteMode = dynamic;
--> string, string
--> |key|value|
--> |spark.sql.sources.partitionOverwriteMode|dynamic|
INSERT OVERWRITE visits VALUES (9, 9, 'e'), (10, 10, 'a+b');
INSERT OVERWRITE visits SELECT * FROM visits WHERE false;
SELECT * FROM visits;
--> int, int, string
--> |n|hour|place|
--> |10|10|a+b|
--> |3|100|50%25|
--> |4|NULL|NULL|
--> |5|-1|x/y=z:#|
--> |7|11|c|
--> |8|9|d|
--> |9|9|e|
RESET spark.sql.sources.partitionOverwriteMode;
ALTER TABLE visits ADD PARTITION (hour = 1, place = 'p') PARTITION (hour = 9, place = 'e');
--> error PARTITIONS_ALREADY_EXIST
ALTER TABLE visits ADD IF NOT EXISTS PARTITION (hour = 1, place = 'p') PARTITION (hour = 9, place = 'e');
ALTER TABLE visits ADD PARTITION (hour = 2);
--> error any
ALTER TABLE visits PARTITION (hour = 11, place = 'c') RENAME TO PARTITION (hour = 12, place = 'c c');
ALTER TABLE visits PARTITION (hour = 11, place = 'c') RENAME TO PARTITION (hour = 13, place = 'c');
--> error PARTITIONS_NOT_FOUND
ALTER TABLE visits PARTITION (hour = 12, place = 'c c') RENAME TO PARTITION (hour = 1, place = 'p');
--> error PARTITIONS_ALREADY_EXIST
ALTER TABLE visits DROP PARTITION (hour = 9), PARTITION (place = 'a+b');
ALTER TABLE visits DROP PARTITION (hour = 77);
--> error PARTITIONS_NOT_FOUND
ALTER TABLE visits DROP IF EXISTS PARTITION (hour = 77) PURGE;
TRUNCATE TABLE visits PARTITION (hour = 100);
SHOW PARTITIONS visits;
--> string
--> |partition|
--> |hour=-1/place=x%2Fy%3Dz%3A%23|
--> |hour=1/place=p|
--> |hour=100/place=50%2525|
--> |hour=12/place=c c|
--> |hour=__HIVE_DEFAULT_PARTITION__/place=__HIVE_DEFAULT_PARTITION__|
SELECT * FROM visits;
--> int, int, string
--> |n|hour|place|
--> |4|NULL|NULL|
--> |5|-1|x/y=z:#|
--> |7|12|c c|
ALTER TABLE visits RENAME TO calls;
SELECT * FROM calls;
--> int, int, string
--> |n|hour|place|
--> |4|NULL|NULL|
--> |5|-1|x/y=z:#|
--> |7|12|c c|
INSERT OVERWRITE calls SELECT n + 1, hour, place FROM calls WHERE n = 7;
--> error UNSUPPORTED_OVERWRITE
SHOW PARTITIONS calls;
--> string
--> |partition|
--> |hour=-1/place=x%2Fy%3Dz%3A%23|
--> |hour=1/place=p|
--> |hour=100/place=50%2525|
--> |hour=12/place=c c|
--> |hour=__HIVE_DEFAULT_PARTITION__/place=__HIVE_DEFAULT_PARTITION__|

CREATE TABLE typed (n INT, d DATE, m DECIMAL(5,2), b BOOLEAN, t TIMESTAMP, f DOUBLE) USING orc PARTITIONED BY (d, m, b, t, f);
INSERT INTO typed VALUES (1, DATE'1500-01-01', 1.5, true, TIMESTAMP'2024-01-01 10:00:00.5', 1e10), (2, DATE'2024-02-29', -10, false, TIMESTAMP'1969-01-01', -0.5), (3, NULL, NULL, NULL, NULL, NULL);
SHOW PARTITIONS typed;
--> string
--> |partition|
--> |d=1500-01-01/m=1.50/b=true/t=2024-01-01 10%3A00%3A00.5/f=1.0E10|
--> |d=2024-02-29/m=-10.00/b=false/t=1969-01-01 00%3A00%3A00/f=-0.5|
--> |d=__HIVE_DEFAULT_PARTITION__/m=__HIVE_DEFAULT_PARTITION__/b=__HIVE_DEFAULT_PARTITION__/t=__HIVE_DEFAULT_PARTITION__/f=__HIVE_DEFAULT_PARTITION__|
SELECT * FROM typed;
--> int, date, decimal(5,2), boolean, timestamp, double
--> |n|d|m|b|t|f|
--> |1|1500-01-01|1.50|true|2024-01-01 10:00:00.5|1.0E10|
--> |2|2024-02-29|-10.00|false|1969-01-01 00:00:00|-0.5|
--> |3|NULL|NULL|NULL|NULL|NULL|
SELECT n FROM typed WHERE d < '2000-01-01' AND m > 1.499 AND b AND t > '2024-01-01 10:00:00' AND f > 9;
--> int
--> |n|
--> |1|
SELECT n FROM typed WHERE m < -2 AND year(d) = 2024;
--> int
--> |n|
--> |2|
SELECT n FROM typed WHERE d > TIMESTAMP'2024-02-28 12:00:00';
--> int
--> |n|
--> |2|

--file lake/y=2024/m=01/a.csv 1\n2\n
--file lake/y=2024/m=2/a.csv 3\n
--file lake/y=__HIVE_DEFAULT_PARTITION__/m=3/000000_0 4\n
--file lake/y=2025/_tmp/a.csv 9\n
--file elsewhere/a.csv 5\n
SELECT * FROM csv.`${DIR}/lake`;
--> string, int, int
--> |_c0|y|m|
--> |1|2024|1|
--> |2|2024|1|
--> |3|2024|2|
--> |4|NULL|3|
SELECT * FROM csv.`${DIR}/lake/y=2024`;
--> string, int
--> |_c0|m|
--> |1|1|
--> |2|1|
--> |3|2|
SELECT * FROM csv.`${DIR}/lake/y=*/m=[0-2]*`;
--> string
--> |_c0|
--> |1|
--> |2|
--> |3|
CREATE TEMP VIEW based USING csv OPTIONS (path '${DIR}/lake/y=2024/m=2', basePath '${DIR}/lake');
SELECT * FROM based;
--> string, int, int
--> |_c0|y|m|
--> |3|2024|2|
CREATE TEMP VIEW deep USING csv OPTIONS (path '${DIR}/lake', recursiveFileLookup true, pathGlobFilter '*.csv');
SELECT * FROM deep;
--> string
--> |_c0|
--> |1|
--> |2|
--> |3|
CREATE TABLE lake (n INT, y INT, m INT) USING csv PARTITIONED BY (y, m) LOCATION '${DIR}/lake';
SELECT count(*) FROM lake;
--> bigint
--> |count(1)|
--> |0|
ALTER TABLE lake RECOVER PARTITIONS;
ALTER TABLE lake ADD PARTITION (y = 1, m = 1) LOCATION '${DIR}/elsewhere';
SELECT * FROM lake;
--> int, int, int
--> |n|y|m|
--> |1|2024|1|
--> |2|2024|1|
--> |3|2024|2|
--> |4|NULL|3|
--> |5|1|1|
SELECT n, _metadata.file_name FROM lake WHERE m = 1;
--> int, string
--> |n|file_name|
--> |1|a.csv|
--> |2|a.csv|
--> |5|a.csv|
INSERT INTO lake VALUES (6, 1, 1);
SELECT * FROM csv.`${DIR}/elsewhere`;
--> string
--> |_c0|
--> |5|
--> |6|
ALTER TABLE lake PARTITION (y = 1, m = 1) SET LOCATION '${DIR}/lake/y=2024/m=2';
SELECT * FROM lake WHERE n = 3;
--> int, int, int
--> |n|y|m|
--> |3|1|1|
--> |3|2024|2|
ALTER TABLE lake DROP PARTITION (y = 2024);
MSCK REPAIR TABLE lake DROP PARTITIONS;
SHOW PARTITIONS lake;
--> string
--> |partition|
--> |y=1/m=1|
--> |y=__HIVE_DEFAULT_PARTITION__/m=3|
MSCK REPAIR TABLE lake SYNC PARTITIONS;
SHOW PARTITIONS lake;
--> string
--> |partition|
--> |y=1/m=1|
--> |y=2024/m=01|
--> |y=2024/m=2|
--> |y=__HIVE_DEFAULT_PARTITION__/m=3|

CREATE TABLE plain (n INT) USING parquet;
SHOW PARTITIONS plain;
--> error INVALID_PARTITION_OPERATION
MSCK REPAIR TABLE plain;
--> error NOT_A_PARTITIONED_TABLE
ALTER TABLE plain ADD PARTITION (n = 1);
--> error any
CREATE TABLE only_keys (n INT) USING parquet PARTITIONED BY (n);
--> error ALL_PARTITION_COLUMNS_NOT_ALLOWED
CREATE TABLE nested_key (n INT, a ARRAY<INT>) USING parquet PARTITIONED BY (a);
--> error INVALID_PARTITION_COLUMN_DATA_TYPE
