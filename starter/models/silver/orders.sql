-- description: Each order once, in the month in which it was placed.
-- partitions: { monthly: month_id }
-- inputs: { exported: { byTime: placed_at } }
-- checks:
--   - unique: order_id
--   - notNull: [order_id, product]

SELECT DISTINCT order_id, placed_at, product, amount FROM exported
