//! The one vector layer.
