import assert from 'node:assert/strict';
import { test } from 'node:test';
import { testAsset } from 'ingot/testing';
import { models } from '../ingot.config.js';

const revenue = models.asset('shop/gold/revenue');

test("revenue adds up each product's orders", async () => {
  const orders = [
    { product: 'tea', amount: 4 },
    { product: 'tea', amount: 2.5 },
  ];
  const { rows } = await testAsset(revenue, { partition: '2024-01', inputs: { orders } });
  assert.deepEqual(rows, [{ product: 'tea', revenue: 6.5, month_id: 202401n }]);
});
