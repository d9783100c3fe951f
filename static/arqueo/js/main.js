import "./controls.js";
import "./freshness.js";
import "./regions.js";
