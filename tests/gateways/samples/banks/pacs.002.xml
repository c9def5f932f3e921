<?xml version='1.0' encoding='UTF-8'?>
<Document xmlns="urn:iso:std:iso:20022:tech:xsd:pacs.002.001.10">
  <FIToFIPmtStsRpt>
    <GrpHdr>
      <MsgId>M1</MsgId>
      <CreDtTm>2025-06-02T12:00:00+02:00</CreDtTm>
    </GrpHdr>
    <TxInfAndSts>
      <OrgnlGrpInf>
        <OrgnlMsgId>20250602-FI-AAA-HOUSE-EUR</OrgnlMsgId>
        <OrgnlMsgNmId>pacs.010.001.03</OrgnlMsgNmId>
      </OrgnlGrpInf>
      <OrgnlEndToEndId>20250602-FI-AAA-HOUSE-EUR</OrgnlEndToEndId>
      <TxSts>ACSC</TxSts>
      <OrgnlTxRef>
        <IntrBkSttlmAmt Ccy="EUR">1250.50</IntrBkSttlmAmt>
      </OrgnlTxRef>
    </TxInfAndSts>
    <TxInfAndSts>
      <OrgnlEndToEndId>20250602-FI-BBB-HOUSE-EUR</OrgnlEndToEndId>
      <TxSts>ACSC</TxSts>
      <OrgnlTxRef>
        <Amt>
          <InstdAmt Ccy="EUR">700.00</InstdAmt>
        </Amt>
      </OrgnlTxRef>
    </TxInfAndSts>
  </FIToFIPmtStsRpt>
</Document>
