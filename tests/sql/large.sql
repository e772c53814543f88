-- Tables of several row groups, for which scans skip rows, joins are reordered and groups are sharded.
CREATE TABLE sales USING parquet AS SELECT id, nullif(CAST(pmod(hash(id), 1000) AS INT), 7) AS item, id DIV 3 AS basket,
  date_add(DATE'2024-01-01', CAST(id DIV 3000 AS INT)) AS day, CAST(nullif(id % 977, 0) / 4 AS DECIMAL(9, 2)) AS price,
  element_at(array('north', 'south', 'a rather far-off place', NULL), CAST(id % 4 + 1 AS INT)) AS region,
  concat('note ', hash(id)) AS note FROM range(300000);
CREATE TABLE items USING parquet AS SELECT nullif(CAST(id AS INT), 13) AS item, CAST(id % 10 AS INT) AS kind, concat('item ', id % 400) AS name,
  CAST(id AS DECIMAL(9, 2)) AS cost FROM range(500, -400, -1);
CREATE TABLE days USING parquet AS SELECT date_add(DATE'2024-01-01', CAST(id AS INT)) AS day, CAST(id DIV 7 AS INT) AS week FROM range(200);
CREATE TABLE visits USING parquet PARTITIONED BY (week) AS SELECT id * 11 AS basket, CAST(id % 12 AS INT) AS week FROM range(20000);
-- Answers from footers, and conditions that footers may settle.
SELECT count(*) AS a, count(item) AS b, min(item) AS c, max(day) AS d, min(price) AS e, max(region) AS f FROM sales;
--> bigint, bigint, int, date, decimal(9,2), string
--> |a|b|c|d|e|f|
--> |300000|299695|0|2024-04-09|0.25|south|
SELECT count(*) AS a, min(week) AS b, max(basket) AS c FROM visits WHERE week > 8;
--> bigint, int, bigint
--> |a|b|c|
--> |4998|9|219901|
SELECT count(*) AS a, min(week) AS b, max(basket) AS c FROM visits WHERE week > 80;
--> bigint, int, bigint
--> |a|b|c|
--> |0|NULL|NULL|
SELECT count(*) AS n, sum(id) AS s FROM sales WHERE id >= 262143 AND id <> 262144 AND price > 200;
--> bigint, bigint
--> |n|s|
--> |6864|1930757400|
SELECT count(*) AS n, sum(id) AS s FROM sales WHERE item IS NULL OR region IS NULL AND price IS NULL;
--> bigint, bigint
--> |n|s|
--> |381|58237463|
SELECT count(*) AS n, sum(id) AS s FROM sales WHERE region <> 'north' AND item NOT IN (1, 2, 3) AND day < DATE'2024-01-09';
--> bigint, bigint
--> |n|s|
--> |11959|143509598|
SELECT count(*) AS n, sum(id) AS s FROM sales WHERE coalesce(region, 'none') = 'none' AND note LIKE '%12%34%' AND note NOT LIKE 'note -%7%7';
--> bigint, bigint
--> |n|s|
--> |377|58098659|
SELECT count(*) AS n FROM sales WHERE item <> 0 AND 1000 DIV item > 100;
--> bigint
--> |n|
--> |2339|
SELECT id, price FROM sales ORDER BY price DESC NULLS FIRST, id DESC LIMIT 3;
--> bigint, decimal(9,2)
--> |id|price|
--> |299939|NULL|
--> |298962|NULL|
--> |297985|NULL|
SELECT id, note FROM sales WHERE region = 'south' ORDER BY id DESC LIMIT 3;
--> bigint, string
--> |id|note|
--> |299997|note 1997714945|
--> |299993|note -1896496138|
--> |299989|note -959767332|
-- Each kind of join, with the small side on either hand.
SELECT count(*) AS n, sum(id) AS s, sum(cost) AS c FROM sales JOIN items USING (item) JOIN days USING (day) WHERE kind = 3 AND week IN (2, 13);
--> bigint, bigint, decimal(19,2)
--> |n|s|c|
--> |2032|344019687|520066.00|
SELECT count(*) AS n, count(id) AS a, count(kind) AS b FROM sales LEFT JOIN items ON sales.item = items.item AND cost > price;
--> bigint, bigint, bigint
--> |n|a|b|
--> |300000|300000|113472|
SELECT count(*) AS n, count(id) AS a, count(kind) AS b FROM items LEFT JOIN sales ON sales.item = items.item AND cost > price;
--> bigint, bigint, bigint
--> |n|a|b|
--> |113874|113472|113874|
SELECT count(*) AS n, count(id) AS a, count(kind) AS b FROM items FULL JOIN sales ON sales.item = items.item AND kind < id % 10;
--> bigint, bigint, bigint
--> |n|a|b|
--> |300451|300000|67962|
SELECT count(*) AS n, sum(id) AS s FROM sales LEFT SEMI JOIN items ON sales.item = items.item AND cost < price;
--> bigint, bigint
--> |n|s|
--> |35977|5418434581|
SELECT count(*) AS n, sum(cost) AS s FROM items LEFT SEMI JOIN sales ON sales.item = items.item AND cost < price;
--> bigint, decimal(19,2)
--> |n|s|
--> |242|29626.00|
SELECT count(*) AS n, sum(id) AS s FROM sales LEFT ANTI JOIN items ON sales.item = items.item AND cost < price;
--> bigint, bigint
--> |n|s|
--> |264023|39581415419|
SELECT count(*) AS n, sum(cost) AS s FROM items LEFT ANTI JOIN sales ON sales.item = items.item AND cost < price;
--> bigint, decimal(19,2)
--> |n|s|
--> |658|15824.00|
SELECT count(*) AS n, sum(id) AS s FROM sales JOIN items ON sales.item <=> items.item WHERE kind = 3;
--> bigint, bigint
--> |n|s|
--> |15093|2263040085|
SELECT count(*) AS n FROM sales WHERE item NOT IN (SELECT item FROM items);
--> bigint
--> |n|
--> |0|
SELECT count(*) AS n FROM sales WHERE item NOT IN (SELECT item FROM items WHERE kind = 4);
--> bigint
--> |n|
--> |284721|
SELECT count(*) AS n FROM items WHERE kind = 1 OR EXISTS (SELECT 1 FROM sales WHERE sales.item = items.item AND id < 300);
--> bigint
--> |n|
--> |166|
SELECT count(*) AS n FROM sales WHERE id < 5 OR EXISTS (SELECT 1 FROM items WHERE sales.item = items.item AND kind = 2);
--> bigint
--> |n|
--> |14847|
SELECT count(*) AS n, sum(id) AS s FROM sales JOIN items ON concat('item ', sales.item) = name AND price = cost;
--> bigint, bigint
--> |n|s|
--> |65|8857456|
SELECT count(*) AS n, sum(a.id - b.id) AS s FROM sales a JOIN sales b ON a.basket = b.basket AND a.day = b.day AND a.region < b.region;
--> bigint, bigint
--> |n|s|
--> |150000|0|
SELECT count(*) AS n, sum(basket) AS s FROM visits JOIN days USING (week) WHERE day = DATE'2024-02-01';
--> bigint, bigint
--> |n|s|
--> |1667|183370000|
SELECT count(*) AS n, sum(id) AS s FROM days, items, visits, sales
  WHERE visits.basket = sales.basket AND items.item = sales.item AND days.day = sales.day AND days.week = visits.week;
--> bigint, bigint
--> |n|s|
--> |941|119461490|
SELECT count(*) AS n FROM sales JOIN items USING (item) WHERE kind = 99;
--> bigint
--> |n|
--> |0|
-- Keys of a join must not filter what a limit, a window or an outer join under it sees.
SELECT count(*) AS n FROM (SELECT item FROM sales ORDER BY id LIMIT 20000) JOIN items USING (item) WHERE kind = 1;
--> bigint
--> |n|
--> |1035|
SELECT sum(r) AS n FROM (SELECT item, row_number() OVER (PARTITION BY day ORDER BY id) AS r FROM sales) JOIN items USING (item) WHERE kind = 1;
--> bigint
--> |n|
--> |22615071|
SELECT count(*) AS n FROM (SELECT week FROM sales LEFT JOIN visits USING (basket)) v JOIN items ON v.week <=> items.item WHERE kind = 3;
--> bigint
--> |n|
--> |275001|
-- Many groups, and grouping sets.
SELECT count(*) AS n, sum(hash(note, c, s, a, m)) AS h FROM (SELECT note, count(price) c, sum(price) s, avg(price) a, max(region) m FROM sales GROUP BY note);
--> bigint, bigint
--> |n|h|
--> |300000|-1535350162525|
SELECT count(*) AS n, sum(hash(basket, region, c)) AS h FROM (SELECT basket, region, count(*) FILTER (WHERE item > 500) c FROM sales GROUP BY ALL);
--> bigint, bigint
--> |n|h|
--> |300000|171423282543|
SELECT count(*) AS n, sum(hash(region, item, day, g, s)) AS h FROM (SELECT region, item, day, grouping_id() g, sum(price) s FROM sales GROUP BY CUBE (region, item, day));
--> bigint, bigint
--> |n|h|
--> |311861|1187530368759|
SELECT region, count(*) AS n, count(DISTINCT item) AS d FROM sales GROUP BY GROUPING SETS ((region), (region), ());
--> string, bigint, bigint
--> |region|n|d|
--> |NULL|300000|999|
--> |NULL|75000|999|
--> |NULL|75000|999|
--> |a rather far-off place|75000|999|
--> |a rather far-off place|75000|999|
--> |north|75000|999|
--> |north|75000|999|
--> |south|75000|999|
--> |south|75000|999|
SELECT region, count(DISTINCT basket) AS d, sum(DISTINCT basket) AS s FROM sales GROUP BY region;
--> string, bigint, bigint
--> |region|d|s|
--> |NULL|75000|3750000000|
--> |a rather far-off place|75000|3749975000|
--> |north|75000|3749925000|
--> |south|75000|3749950000|
SELECT count(*) AS n, sum(c) AS s FROM (SELECT basket, count(*) c FROM sales GROUP BY basket) a FULL JOIN (SELECT basket FROM visits GROUP BY basket) b USING (basket);
--> bigint, bigint
--> |n|s|
--> |110909|300000|
-- Parts that repeat, and parts that only look alike.
WITH totals AS (SELECT day, sum(price) AS s FROM sales GROUP BY day)
SELECT count(*) AS n, sum(a.s - b.s) AS d FROM totals a JOIN totals b ON a.day = date_add(b.day, 1) WHERE a.s > (SELECT avg(s) FROM totals);
--> bigint, decimal(30,2)
--> |n|d|
--> |50|49254.00|
SELECT sum(a.s) AS a, sum(b.s) AS b FROM (SELECT day, sum(price) s FROM sales WHERE item < 5 GROUP BY day) a
  JOIN (SELECT day, sum(price) s FROM sales WHERE item < 6 GROUP BY day) b USING (day);
--> decimal(29,2), decimal(29,2)
--> |a|b|
--> |181303.75|213833.50|
SELECT sum(basket) AS s FROM visits WHERE week = 1 UNION ALL SELECT sum(basket) FROM visits WHERE week = 2 UNION ALL SELECT sum(basket) FROM visits WHERE week = 1;
--> bigint
--> |s|
--> |183314989|
--> |183314989|
--> |183333326|
WITH counts AS (SELECT item, count(*) AS c FROM sales GROUP BY item)
SELECT sum(c) AS s FROM counts JOIN items USING (item) WHERE kind = 1 UNION ALL SELECT sum(c) FROM counts;
--> bigint
--> |s|
--> |15072|
--> |300000|
-- Small rows in many pieces of text.
CREATE TABLE texts USING csv OPTIONS (header true, multiLine true) AS SELECT id, item, day, price, price / 7D AS share, region,
  if(id % 1000 = 0, concat('a "b",\n', note), note) AS note, id % 2 = 0 AS even FROM sales WHERE id < 60000;
SELECT count(*) AS n, sum(hash(*)) AS h FROM texts;
--> bigint, bigint
--> |n|h|
--> |60000|-250969755088|
