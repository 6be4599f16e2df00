from linsup_dist.projections.sap import SAP as SAP
