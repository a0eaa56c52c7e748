<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="35.56394937515259" classificationMax="36.49995182037353">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="35.56394937515259" maximumValue="36.49995182037353" labelPrecision="3">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="68,1,84,255" />
              <Option type="QString" name="color2" value="253,231,37,255" />
              <Option type="QString" name="stops" value="0.08333;72,31,112,255:0.16667;68,57,131,255:0.25000;59,82,139,255:0.33333;49,104,142,255:0.41667;40,124,142,255:0.50000;33,145,140,255:0.58333;32,164,134,255:0.66667;53,183,121,255:0.75000;94,201,98,255:0.83333;144,215,67,255:0.91667;200,224,32,255" />
            </Option>
          </colorramp>
          <item value="35.56394937515259" color="#440154" alpha="255" label="35.564 degrees" />
          <item value="35.641949578921" color="#481f70" alpha="255" label="35.642 degrees" />
          <item value="35.71994978268941" color="#443983" alpha="255" label="35.720 degrees" />
          <item value="35.79794998645782" color="#3b528b" alpha="255" label="35.798 degrees" />
          <item value="35.875950190226234" color="#31688e" alpha="255" label="35.876 degrees" />
          <item value="35.953950393994646" color="#287c8e" alpha="255" label="35.954 degrees" />
          <item value="36.03195059776306" color="#21918c" alpha="255" label="36.032 degrees" />
          <item value="36.109950801531475" color="#20a486" alpha="255" label="36.110 degrees" />
          <item value="36.18795100529989" color="#35b779" alpha="255" label="36.188 degrees" />
          <item value="36.2659512090683" color="#5ec962" alpha="255" label="36.266 degrees" />
          <item value="36.34395141283671" color="#90d743" alpha="255" label="36.344 degrees" />
          <item value="36.42195161660512" color="#c8e020" alpha="255" label="36.422 degrees" />
          <item value="36.49995182037353" color="#fde725" alpha="255" label="36.500 degrees" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="35.564" maximumLabel="36.500" suffix=" degrees" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
